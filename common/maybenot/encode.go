package maybenot

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"math"
)

// Encode returns a valid machine's string. Maybenot compresses the same body to
// another string, and reads this one too.
func (m *Machine) Encode() (string, error) {
	if err := m.Validate(); err != nil {
		return "", err
	}
	body := m.body()
	if len(body) > maxBody {
		return "", errTooLarge
	}
	var packed bytes.Buffer
	deflater, err := zlib.NewWriterLevel(&packed, zlib.BestCompression)
	if err != nil {
		return "", err
	}
	_, err = deflater.Write(body)
	if err := cmp.Or(err, deflater.Close()); err != nil {
		return "", err
	}
	return prefix + base64.StdEncoding.EncodeToString(packed.Bytes()), nil
}

func (m *Machine) body() []byte {
	var e encoder
	e.uint(m.FreePadding)
	e.float(m.PaddingFraction)
	e.uint(m.FreeBlocking)
	e.float(m.BlockingFraction)
	e.uint(uint64(len(m.States)))
	for i := range m.States {
		e.state(&m.States[i])
	}
	return e
}

type encoder []byte

func (e *encoder) uint(n uint64) {
	switch {
	case n < mark16:
		*e = append(*e, byte(n))
	case n <= math.MaxUint16:
		*e = binary.LittleEndian.AppendUint16(append(*e, mark16), uint16(n))
	case n <= math.MaxUint32:
		*e = binary.LittleEndian.AppendUint32(append(*e, mark32), uint32(n))
	default:
		*e = binary.LittleEndian.AppendUint64(append(*e, mark64), n)
	}
}

func (e *encoder) float(x float64) { *e = binary.LittleEndian.AppendUint64(*e, math.Float64bits(x)) }

// flag returns what it wrote, so that it can guard an optional value.
func (e *encoder) flag(set bool) bool {
	if set {
		e.uint(1)
	} else {
		e.uint(0)
	}
	return set
}

func (e *encoder) state(s *State) {
	if e.flag(s.Action != nil) {
		e.action(s.Action)
	}
	for _, c := range s.Counters {
		if e.flag(c != nil) {
			e.uint(uint64(c.Operation))
			e.optionalDist(c.Value)
			e.flag(c.Copy)
		}
	}
	for _, edges := range s.Edges {
		if e.flag(edges != nil) {
			e.uint(uint64(len(edges)))
		}
		for _, edge := range edges {
			e.uint(uint64(edge.To))
			*e = binary.LittleEndian.AppendUint32(*e, math.Float32bits(edge.Probability))
		}
	}
}

func (e *encoder) action(a *Action) {
	e.uint(uint64(a.Kind))
	switch a.Kind {
	case Cancel:
		e.uint(uint64(a.Timers))
		return
	case UpdateTimer:
		e.flag(a.Replace)
	default:
		e.flag(a.Bypass)
		e.flag(a.Replace)
		e.dist(&a.Timeout)
	}
	if a.Kind != SendPadding {
		e.dist(&a.Duration)
	}
	e.optionalDist(a.Limit)
}

func (e *encoder) optionalDist(d *Dist) {
	if e.flag(d != nil) {
		e.dist(d)
	}
}

func (e *encoder) dist(d *Dist) {
	e.uint(uint64(d.Kind))
	if d.Kind == Binomial {
		e.uint(d.Trials)
	}
	for _, p := range d.Params[:d.Kind.params()] {
		e.float(p)
	}
	e.float(d.Start)
	e.float(d.Max)
}
