package observer

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

func TestAVisitRunsToTheEndOfItsPadding(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.log")
	log, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	synctest.Test(t, func(t *testing.T) {
		frame := func(after time.Duration, payload string) {
			time.Sleep(after)
			fmt.Fprintf(log, "[TRACE_LOG] %d %s 0\n", time.Now().UnixNano(), payload)
		}
		fmt.Fprint(log, "not read\n[TRACE_LOG] 1 5") // the proxy is in the middle of a line
		o, err := New(path, nil, 5*time.Second)
		if err != nil {
			t.Fatal(err)
		}
		defer o.Close()
		fmt.Fprint(log, "36 0\n")
		frame(0, "536")
		frame(0, "-536")
		before := time.Now()
		if err := o.Begin(t.Context()); err != nil || time.Since(before) < 5*time.Second {
			t.Fatalf("the link was idle after %v, within the defense's quiet window: %v", time.Since(before), err)
		}

		start := time.Now()
		frame(0, "536")
		frame(time.Second/2, "-100")
		go func() {
			frame(4500*time.Millisecond, "-0")
			frame(2*time.Second, "0")
			for range 4 { // keep-alives
				frame(3500*time.Millisecond, "536")
			}
		}()
		visit, err := o.End(t.Context(), start)
		want := trace.Trace{
			{Dir: trace.Up}, {Time: time.Second / 2, Dir: trace.Down},
			{Time: 5 * time.Second, Dir: trace.Down, Dummy: true}, {Time: 7 * time.Second, Dir: trace.Up, Dummy: true},
		}
		if err != nil || !slices.Equal(visit.Cells, want) || visit.Up != 536 || visit.Down != 100 {
			t.Errorf("%+v, %v", visit, err)
		}
		time.Sleep(time.Minute)
	})
}

func TestAFrameTakesTheTimeOfItsLastByte(t *testing.T) {
	at := func(s int64) time.Time { return time.Unix(s, 0) }
	frames := []Frame{{Dir: trace.Down}, {Dir: trace.Up}, {Dir: trace.Down}, {Dir: trace.Down}}
	passages := []tap.Passage{
		{Time: at(1), Dir: trace.Down, Bytes: frameSize + 1, Late: 9},
		{Time: at(2), Dir: trace.Up, Bytes: frameSize},
		{Time: at(3), Dir: trace.Down, Bytes: 2*frameSize - 1},
	}
	if late, err := retime(frames, passages); err != nil || late != 3 {
		t.Fatal(late, err)
	}
	for i, want := range []int64{1, 2, 3, 3} {
		if !frames[i].Time.Equal(at(want)) {
			t.Errorf("frame %d is at %v", i, frames[i].Time.Unix())
		}
	}
	if _, err := retime(frames, passages[:2]); err == nil {
		t.Error("frames that the tap never saw were accepted")
	}
	if _, err := retime(frames[:3], passages); err == nil {
		t.Error("bytes that this transport never carried were accepted")
	}
}

func TestAMissingLogNamesTheFlag(t *testing.T) {
	if _, err := New(filepath.Join(t.TempDir(), "none"), nil, 0); err == nil || !strings.Contains(err.Error(), "-traceLog") {
		t.Error(err)
	}
}

func FuzzParseLog(f *testing.F) {
	f.Add("# v1\n[TRACE_LOG] 9 536 0\n[TRACE_LOG] 12 -0 -536\n[TRACE_LOG] 15 -5")
	f.Fuzz(func(t *testing.T, log string) {
		frames, _ := ParseLog(log)
		if len(frames) > strings.Count(log, "[TRACE_LOG]") || slices.ContainsFunc(frames, func(f Frame) bool { return f.Payload < 0 }) {
			t.Errorf("%v from %q", frames, log)
		}
	})
}
