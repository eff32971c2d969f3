package pool

import (
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/chameleon-pt/chameleon/common/trace"
)

func sample() []trace.Trace {
	return []trace.Trace{
		{{Time: 0, Dir: trace.Up}, {Time: Tick, Dir: trace.Down}, {Time: time.Second, Dir: trace.Down}},
		{{Time: 0, Dir: trace.Down}},
	}
}

func TestVersion1StillOpens(t *testing.T) {
	file, err := os.ReadFile("testdata/version1.pool")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := Decode(file); err != nil || !reflect.DeepEqual(got, sample()) {
		t.Fatalf("got %v, %v", got, err)
	}
}

func TestRoundTripIsWithinATick(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		now := time.Duration(rapid.Int64Range(0, 1e12).Draw(t, "start"))
		var in trace.Trace
		for _, gap := range rapid.SliceOfN(rapid.Int64Range(0, int64(MaxGap-Tick)), 1, 50).Draw(t, "gaps") {
			now += time.Duration(gap)
			in = append(in, trace.Cell{Time: now, Dir: trace.Direction(gap%2*2 - 1)})
		}
		file, err := Encode([]trace.Trace{in})
		if err != nil {
			t.Fatal(err)
		}
		out, err := Decode(file)
		if err != nil || !slices.EqualFunc(in, out[0], func(a, b trace.Cell) bool {
			return a.Dir == b.Dir && (a.Time-in[0].Time-b.Time).Abs() < Tick
		}) {
			t.Fatalf("got %v, %v from %v", out, err, in)
		}
	})
}

func TestAnyDamageIsNoticed(t *testing.T) {
	inner, outer := sampleFiles(t)
	for _, file := range [][]byte{inner, outer} {
		for i := range file {
			damaged := slices.Clone(file)
			damaged[i] ^= 1
			for _, bad := range [][]byte{damaged, file[:i]} {
				if _, err := Decode(bad); err == nil {
					t.Fatalf("damage at byte %d went unnoticed", i)
				}
			}
		}
	}
}

func TestEncodeRefuses(t *testing.T) {
	for name, traces := range map[string][]trace.Trace{
		"no traces":      nil,
		"an empty trace": {{}},
		"time backwards": {{{Time: time.Second}, {Time: 0}}},
		"too many cells": slices.Repeat([]trace.Trace{make(trace.Trace, MaxCells/100+1)}, 100),
	} {
		if _, err := Encode(traces); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzDecodeBody(f *testing.F) {
	f.Add([]byte{2, 3, 1, 2, 0x9e, 0x9c, 1, 1, 0})
	f.Add([]byte{1, 0xff, 0xff, 0xff, 0xff, 0x0f})
	f.Fuzz(func(t *testing.T, body []byte) {
		traces, err := decodeBody(body)
		if err != nil {
			return
		}
		file, err := Encode(traces)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := Decode(file); err != nil || !reflect.DeepEqual(again, traces) {
			t.Fatalf("%v became %v, %v", traces, again, err)
		}
	})
}
