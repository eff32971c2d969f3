package maybenot

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/hex"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"
)

func pack(body []byte) string {
	var packed bytes.Buffer
	w, _ := zlib.NewWriterLevel(&packed, zlib.BestSpeed)
	_, _ = w.Write(body)
	w.Close()
	return prefix + base64.StdEncoding.EncodeToString(packed.Bytes())
}

// sampleBody is written out from the layout, and not by our encoder.
func sampleBody() []byte {
	const zero, half, one, two = "0000000000000000", "000000000000e03f", "000000000000f03f", "0000000000000040"
	none := func(events int) string { return strings.Repeat("00", events) }
	body, err := hex.DecodeString("fbe803" + half + "fdffffffffffffffff" + one + "04" +
		"01" + "00" + "02" + "0000" + // Cancel both
		"01" + "02" + "fcffffffff" + "0000003f" + "fcfeffffff" + "0000803e" + none(11) + "01" + "01" + "03" + "0000803f" +
		"01" + "01" + "0100" + "04" + "fc00000100" + half + one + two + "01" + "07" + two + zero + zero + // SendPadding
		"01" + "01" + "00" + "01" + "01" + "02" + "01" + "0a" + one + two + zero + zero + "00" + none(13) +
		"01" + "02" + "0001" + "09" + one + two + zero + zero + "02" + half + one + two + zero + zero + "00" + "0000" + none(13) + // BlockOutgoing
		"01" + "03" + "01" + "05" + half + zero + zero + "00" + "0000" + none(13)) // UpdateTimer
	if err != nil {
		panic(err)
	}
	return body
}

func sampleMachine() *Machine {
	m := &Machine{FreePadding: 1000, PaddingFraction: 0.5, FreeBlocking: math.MaxUint64, BlockingFraction: 1, States: []State{
		{Action: &Action{Kind: Cancel, Timers: BothTimers}},
		{
			Action: &Action{
				Kind: SendPadding, Bypass: true, Limit: new(dist(Poisson, 2)),
				Timeout: Dist{Kind: Binomial, Trials: 65536, Params: [3]float64{0.5}, Start: 1, Max: 2},
			},
			Counters: [2]*Counter{{Operation: Decrement, Copy: true}, {Operation: Set, Value: new(dist(Beta, 1, 2))}},
		},
		{Action: &Action{Kind: BlockOutgoing, Replace: true, Timeout: dist(Gamma, 1, 2), Duration: dist(SkewNormal, 0.5, 1, 2)}},
		{Action: &Action{Kind: UpdateTimer, Replace: true, Duration: dist(Geometric, 0.5)}},
	}}
	m.States[0].Edges[NormalRecv] = []Edge{{ToEnd, 0.5}, {ToSignal, 0.25}}
	m.States[0].Edges[Signal] = []Edge{{3, 1}}
	return m
}

func dist(kind DistKind, params ...float64) Dist {
	d := Dist{Kind: kind}
	copy(d.Params[:], params)
	return d
}

func TestLayout(t *testing.T) {
	if got, err := Decode(pack(sampleBody())); err != nil || !reflect.DeepEqual(got, sampleMachine()) {
		t.Errorf("decoded %+v, %v", got, err)
	}
	text, err := sampleMachine().Encode()
	if body, _ := inflate(text); err != nil || !strings.HasPrefix(text, "02eN") || !bytes.Equal(body, sampleBody()) {
		t.Errorf("encoded %s, which holds %x: %v", text, body, err)
	}
}

func TestDecodeRefuses(t *testing.T) {
	good := pack(sampleBody())
	changed := func(at int, b byte) string {
		body := sampleBody()
		body[at] = b
		return pack(body)
	}
	packed, _ := base64.StdEncoding.DecodeString(good[2:])
	for name, c := range map[string][2]string{
		"empty":          {"", "begins with 02"},
		"format 1":       {"789c0300", "format 1"},
		"format 03":      {"03" + good[2:], "newer format 03"},
		"format 10":      {"10" + good[2:], "newer format 10"},
		"no format":      {good[2:], "begins with 02"},
		"a space first":  {" " + good, "begins with 02"},
		"a line end":     {good + "\n", "not base64"},
		"not ASCII":      {good + "é", "not base64"},
		"cut":            {good[:42], "cut short"},
		"two in one":     {prefix + base64.StdEncoding.EncodeToString(append(packed, packed...)), "goes on"},
		"a bomb":         {pack(make([]byte, maxBody+1)), "limit of 1 MiB"},
		"a long string":  {prefix + strings.Repeat("A", 2*maxBody), "limit of 1 MiB"},
		"bytes left":     {pack(append(sampleBody(), 0)), "bytes follow"},
		"a long integer": {changed(0, 0xfe), "too long"},
		"a vast count":   {changed(28, mark64), "ends too soon"},
		"a flag":         {changed(29, 2), "neither 0 nor 1"},
		"an action":      {changed(30, 4), "no action 4"},
		"a timer":        {changed(31, 3), "no timer 3"},
	} {
		if _, err := Decode(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %v, want %q", name, err, c[1])
		}
	}
	for n := range sampleBody() {
		if _, err := decodeBody(sampleBody()[:n]); err == nil {
			t.Errorf("its first %d bytes passed", n)
		}
	}
}

func TestValidate(t *testing.T) {
	edges := func(edges ...Edge) func(*Machine) {
		return func(m *Machine) { m.States[2].Edges[TimerEnd] = append([]Edge{}, edges...) }
	}
	bad := dist(Uniform, 2, 1)
	for i, c := range []struct {
		change func(*Machine)
		want   string
	}{
		{func(m *Machine) { m.PaddingFraction = 1.1 }, "fractions"},
		{func(m *Machine) { m.BlockingFraction = -0.1 }, "fractions"},
		{func(m *Machine) { m.PaddingFraction = math.NaN() }, ""},
		{func(m *Machine) { m.States = nil }, "0 states"},
		{func(m *Machine) { m.States = make([]State, maxStates+1) }, "100001 states"},
		{edges(), "state 2, on TimerEnd: the list of edges is empty"},
		{edges(Edge{4, 1}), "no state 4"},
		{edges(Edge{ToEnd, 0.5}, Edge{ToEnd, 0.5}), "two edges"},
		{edges(Edge{0, 0}), "probability is 0"},
		{edges(Edge{0, 1.5}), "probability is 1.5"},
		{edges(Edge{0, 0.6}, Edge{1, 0.5}), "sum to 1.1"},
		{edges(Edge{0, 0.6}, Edge{1, 0.4}), ""}, // more than 1 in a float64
		{func(m *Machine) { m.States[1].Action.Timeout = bad }, "state 1: Uniform(2, 1)"},
		{func(m *Machine) { m.States[1].Action.Limit = &bad }, "state 1: Uniform"},
		{func(m *Machine) { m.States[1].Counters[0].Value = &bad }, "state 1: Uniform"}, // though it copies
		{func(m *Machine) { m.States[1].Counters[1].Value = &bad }, "state 1: Uniform"},
		{func(m *Machine) { m.States[2].Action.Timeout = bad }, "state 2: Uniform"},
		{func(m *Machine) { m.States[2].Action.Duration = bad }, "state 2: Uniform"},
		{func(m *Machine) { m.States[3].Action.Duration = bad }, "state 3: Uniform"},
		{func(m *Machine) { m.States[3].Action.Kind = 4 }, "no action"},
	} {
		m := sampleMachine()
		c.change(m)
		if err := m.Validate(); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("case %d: got %v, want %q", i, err, c.want)
		}
	}
	inf, nan := math.Inf(1), math.NaN()
	for _, d := range []Dist{
		dist(Uniform, inf, inf), dist(Uniform, -1e308, 1e308), dist(Uniform, nan, 1), dist(Normal, 0, inf), dist(LogNormal, 0, nan),
		dist(SkewNormal, 0, 0, 1), dist(SkewNormal, 0, inf, 1), dist(SkewNormal, 0, 1, inf), dist(Binomial, 1e-10), dist(Binomial, 1.1),
		{Kind: Binomial, Trials: 1e9 + 1}, dist(Geometric, 1e-10), dist(Geometric, nan), dist(Pareto, 0, 1), dist(Poisson, 0),
		dist(Poisson, 2e19), dist(Weibull, 1, 0), dist(Gamma, -1, 1), dist(Beta, 1, nan), dist(Beta + 1),
	} {
		if d.validate() == nil {
			t.Errorf("%v passed", d)
		}
	}
	for _, d := range []Dist{dist(Normal, nan, -1), dist(Geometric, 0), {Kind: Binomial, Trials: 1e9}, {Start: inf, Max: nan}} {
		if err := d.validate(); err != nil {
			t.Error(err)
		}
	}
}

func FuzzString(f *testing.F) {
	f.Add(pack(sampleBody()))
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := Decode(text); (m == nil) == (err == nil) {
			t.Errorf("got %v, %v", m, err)
		}
	})
}

// FuzzBody gets past the checksum, and runs what it finds.
func FuzzBody(f *testing.F) {
	f.Add(sampleBody(), []byte{0, 12, 3, 4, 6, 7, 10, 11})
	f.Fuzz(func(t *testing.T, body, events []byte) {
		m, err := decodeBody(body)
		if err != nil {
			return
		}
		if again, err := decodeBody(m.body()); err != nil || !bytes.Equal(again.body(), m.body()) {
			t.Fatalf("it does not come back: %v", err)
		}
		framework, err := NewFramework([]*Machine{m, m}, Fractions{0.9, 0.9}, 0, rand.New(rand.NewPCG(1, 2)))
		if err != nil {
			return
		}
		for i, e := range events {
			for _, o := range framework.Trigger(time.Duration(i)*time.Millisecond, Report{Event(e & 15), int(e>>6) - 1}) {
				if min(o.Timeout, o.Duration) < 0 || max(o.Timeout, o.Duration) > 24*time.Hour {
					t.Fatalf("ordered %+v", o)
				}
			}
		}
	})
}
