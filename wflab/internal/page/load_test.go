package page

import (
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
)

func sized(down int) Page {
	return Page{Hosts: []Host{{}}, Requests: []Request{{After: Start, Wait: time.Second, Up: 1, Down: down}}}
}

func TestLoadsTakeRecordingsInTurn(t *testing.T) {
	set := Set{Sites: []Site{{"a", []Page{sized(1e3), sized(1e6)}}}, Unmonitored: []Page{sized(1e6)}}
	var names []string
	var large []bool
	for _, load := range set.Loads(Draws{Loads: 3}) {
		p, _ := load.Draw()
		names, large = append(names, load.Name), append(large, p.Bytes() > 1e5)
	}
	if !slices.Equal(names, []string{"a-0", "a-1", "a-2", "0"}) || !slices.Equal(large, []bool{false, true, false, true}) {
		t.Errorf("got %v, %v", names, large)
	}
}

func TestDrawsHaveTheStatedSpreads(t *testing.T) {
	set := Set{Sites: []Site{{"a", []Page{sized(1e6)}}}}
	var logs [4][]float64
	for _, load := range set.Loads(Draws{Loads: 4000, Seed: 1}) {
		p, c := load.Draw()
		cells := c.Rate / 8 / TorCellSize
		if c.RoundTrip < 100*time.Millisecond || c.RoundTrip > 800*time.Millisecond || cells < 400 || cells > 6000 {
			t.Fatalf("drew %v", c)
		}
		for i, value := range []float64{c.RoundTrip.Seconds(), cells, p.Requests[0].Wait.Seconds(), float64(p.Requests[0].Down)} {
			logs[i] = append(logs[i], math.Log(value))
		}
	}
	for i, want := range [][2]float64{{0.27, 0.4}, {1900, 0.5}, {1, 0.3}, {1e6, 0.1}} {
		mean, sigma := stat.MeanStdDev(logs[i], nil)
		if math.Abs(math.Exp(mean)/want[0]-1) > 0.03 || math.Abs(sigma/want[1]-1) > 0.05 {
			t.Errorf("median %g and σ %.3f, want %v", math.Exp(mean), sigma, want)
		}
	}
}

func TestAFixedCircuitLeavesThePagesDraws(t *testing.T) {
	set, fixed := Set{Sites: []Site{{"a", []Page{sized(1e6)}}}}, Circuit{290 * time.Millisecond, 8e6}
	first, drawn := set.Loads(Draws{Loads: 1, Seed: 1})[0].Draw()
	same, got := set.Loads(Draws{Loads: 9, Seed: 1, Circuit: fixed})[0].Draw()
	other, _ := set.Loads(Draws{Loads: 1, Seed: 2})[0].Draw()
	if !reflect.DeepEqual(first, same) || reflect.DeepEqual(first, other) || got != fixed || drawn == fixed {
		t.Errorf("%v on %v, %v on %v, and with another seed %v", first, drawn, same, got, other)
	}
}

func TestCheck(t *testing.T) {
	if err := sized(1).Check(); err != nil {
		t.Error(err)
	}
	for i, spoil := range []func(*Request){
		func(r *Request) { r.Host = 1 }, func(r *Request) { r.After = 0 }, func(r *Request) { r.Gap = -1 },
		func(r *Request) { r.Wait = time.Hour }, func(r *Request) { r.Up = 0 }, func(r *Request) { r.Down = MaxBytes },
	} {
		p := sized(1)
		if spoil(&p.Requests[0]); p.Check() == nil {
			t.Errorf("fault %d passed", i)
		}
	}
}

func FuzzCircuit(f *testing.F) {
	for _, text := range []string{"290ms,8", " 1s , 0.5", "290,8", "290ms", "290ms,NaN", "-1s,8"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var c, again Circuit
		if c.Set(text) != nil || text == "" {
			return
		}
		if err := again.Set(c.String()); err != nil || again.RoundTrip != c.RoundTrip || c.RoundTrip <= 0 || !(math.Abs(again.Rate/c.Rate-1) < 1e-9) {
			t.Errorf("%q gave %v, which reads as %v (%v)", text, c, again, err)
		}
	})
}
