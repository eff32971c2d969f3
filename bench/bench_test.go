//go:build linux

package main

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

func TestALeakIsNotFlat(t *testing.T) {
	var warming, leaking []float64
	for i := range soakSamples {
		warming = append(warming, float64(20+2*min(i, 8)+i%3))
		leaking = append(leaking, 30+float64(i)/2)
	}
	if _, _, ok := flat(warming); !ok {
		t.Error("a warm-up counts as a leak")
	}
	if _, _, ok := flat(leaking); ok {
		t.Error("a leak counts as flat")
	}
}

func TestProbeTimesEachKindFromItsOwnSlot(t *testing.T) {
	listener, err := listen(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	seen := new(tally)
	var on meter
	on.Store(seen)
	p := &probe{TCPConn: conn.(*net.TCPConn), meter: &on, epoch: time.Now().Add(-300 * time.Millisecond)}
	p.sealed = []slot{{0, true}, {time.Hour, false}, {0, true}}
	if _, err := p.Write(make([]byte, 2*(21+scheduler.CellSize))); err != nil {
		t.Fatal(err)
	}
	if seen.real.count() != 1 || seen.real.quantile(1) < 300*time.Millisecond || seen.dummy.quantile(1) != resolution || len(p.sealed) != 1 {
		t.Errorf("real %v, dummy %v, %d left", seen.real.quantile(1), seen.dummy.quantile(1), len(p.sealed))
	}
}

func TestPagesFollowEachOtherWithoutTheirDummies(t *testing.T) {
	var p pages
	for range 2 {
		if err := p.add("0\t1\n0.5\t888\n2\t-1\n3\t-888\n"); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := fmt.Sprint(p.times, p.length), "[[0s 2s] [2s 4s]] 4s"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestASmallRunIsNotJudged(t *testing.T) {
	var out strings.Builder
	err := run(t.Context(), []string{"-parts=cells", "-scale=0.002"}, &out, io.Discard)
	if err != nil || strings.Count(out.String(), "not judged") != 2 {
		t.Errorf("%v\n%s", err, out.String())
	}
}
