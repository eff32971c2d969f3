package maybenot

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
)

// A machine's string is "02" + base64(zlib(body)). The body is in bincode: the
// fields in order, little-endian, with no names. An integer up to 250 is one byte,
// and a greater one is a mark and then 2, 4 or 8 bytes. A flag stands before
// whatever is optional, and a count before a list.
const (
	prefix                 = "02"
	maxBody                = 1 << 20
	mark16, mark32, mark64 = 251, 252, 253

	leastStateSize, leastEdgeSize = 16, 5
)

var errTooLarge = errors.New("the machine is larger than the limit of 1 MiB")

// Decode reads a machine's string, which may inflate to 1 MiB at most. It checks
// only the form: see [Machine.Validate].
func Decode(text string) (*Machine, error) {
	body, err := inflate(text)
	if err != nil {
		return nil, err
	}
	return decodeBody(body)
}

func decodeBody(body []byte) (*Machine, error) {
	d := decoder{rest: body}
	m := &Machine{FreePadding: d.uint(), PaddingFraction: d.float(), FreeBlocking: d.uint(), BlockingFraction: d.float()}
	m.States = make([]State, d.count(leastStateSize))
	for i := range m.States {
		d.state(&m.States[i])
	}
	if len(d.rest) > 0 {
		d.fail("bytes follow its last state")
	}
	if d.fault != "" {
		return nil, fmt.Errorf("the machine is not laid out as in Maybenot 2.0 to 2.2, and may be from a draft or a later release: %s", d.fault)
	}
	return m, nil
}

func inflate(text string) ([]byte, error) {
	encoded, ok := strings.CutPrefix(text, prefix)
	switch {
	case strings.HasPrefix(text, "78"):
		return nil, errors.New("the machine is in Maybenot's format 1, and only format 02 is read")
	case !ok && len(text) > len(prefix) && strings.Trim(text[:len(prefix)], "0123456789") == "" && text > prefix:
		return nil, fmt.Errorf("the machine is in Maybenot's newer format %s, from a later release than 2.2.2, and only format 02 is read", text[:len(prefix)])
	case !ok:
		return nil, errors.New("a machine's string begins with 02")
	case len(text) > 2*maxBody:
		return nil, errTooLarge
	}
	packed, err := base64.StdEncoding.Strict().DecodeString(encoded)
	if err != nil || strings.ContainsAny(encoded, "\r\n") {
		return nil, errors.New("the machine's string is damaged or cut short: it is not base64")
	}
	source := bytes.NewReader(packed)
	var body []byte
	inflater, err := zlib.NewReader(source)
	if err == nil {
		body, err = io.ReadAll(io.LimitReader(inflater, maxBody+1))
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("the machine's string is damaged or cut short: %w", err)
	case len(body) > maxBody:
		return nil, errTooLarge
	case source.Len() > 0:
		return nil, errors.New("the string goes on after the machine's end")
	}
	return body, nil
}

// decoder keeps its first fault, and reads only zeros after that.
type decoder struct {
	rest  []byte
	fault string
}

func (d *decoder) fail(fault string) {
	if d.fault == "" {
		d.rest, d.fault = nil, fault
	}
}

// fixed reads an integer of n bytes.
func (d *decoder) fixed(n int) uint64 {
	if len(d.rest) < n {
		d.fail("it ends too soon")
		return 0
	}
	var word [8]byte
	d.rest = d.rest[copy(word[:n], d.rest):]
	return binary.LittleEndian.Uint64(word[:])
}

func (d *decoder) uint() uint64 {
	first := d.fixed(1)
	switch {
	case first < mark16:
		return first
	case first <= mark64:
		return d.fixed(2 << (first - mark16))
	}
	d.fail("an integer is too long")
	return 0
}

func (d *decoder) upTo(most uint64, what string) uint64 {
	n := d.uint()
	if n > most {
		d.fail(fmt.Sprintf("there is no %s %d", what, n))
		return 0
	}
	return n
}

// count reads a list's length, and believes it only if the items can be there.
func (d *decoder) count(leastSize int) int {
	n := d.uint()
	if n > uint64(len(d.rest)/leastSize) {
		d.fail("it ends too soon")
		return 0
	}
	return int(n)
}

func (d *decoder) float() float64 { return math.Float64frombits(d.fixed(8)) }

func (d *decoder) flag() bool {
	b := d.fixed(1)
	if b > 1 {
		d.fail("a flag is neither 0 nor 1")
	}
	return b == 1
}

func (d *decoder) state(s *State) {
	if d.flag() {
		s.Action = d.action()
	}
	for i := range s.Counters {
		if d.flag() {
			s.Counters[i] = &Counter{Operation: Operation(d.upTo(uint64(Set), "operation")), Value: d.optionalDist(), Copy: d.flag()}
		}
	}
	for event := range s.Edges {
		if !d.flag() {
			continue
		}
		edges := make([]Edge, d.count(leastEdgeSize))
		for i := range edges {
			edges[i] = Edge{To: uint32(d.upTo(math.MaxUint32, "state")), Probability: math.Float32frombits(uint32(d.fixed(4)))}
		}
		s.Edges[event] = edges
	}
}

func (d *decoder) action() *Action {
	a := &Action{Kind: ActionKind(d.upTo(uint64(UpdateTimer), "action"))}
	switch a.Kind {
	case Cancel:
		a.Timers = Timers(d.upTo(uint64(BothTimers), "timer"))
	case SendPadding:
		a.Bypass, a.Replace, a.Timeout, a.Limit = d.flag(), d.flag(), d.dist(), d.optionalDist()
	case BlockOutgoing:
		a.Bypass, a.Replace, a.Timeout, a.Duration, a.Limit = d.flag(), d.flag(), d.dist(), d.dist(), d.optionalDist()
	case UpdateTimer:
		a.Replace, a.Duration, a.Limit = d.flag(), d.dist(), d.optionalDist()
	}
	return a
}

func (d *decoder) optionalDist() *Dist {
	if !d.flag() {
		return nil
	}
	return new(d.dist())
}

func (d *decoder) dist() Dist {
	dist := Dist{Kind: DistKind(d.upTo(uint64(Beta), "distribution"))}
	if dist.Kind == Binomial {
		dist.Trials = d.uint()
	}
	for i := range dist.Kind.params() {
		dist.Params[i] = d.float()
	}
	dist.Start, dist.Max = d.float(), d.float()
	return dist
}
