package tracestore

import (
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

func TestAnObserverSeesNeitherMarksNorTheStart(t *testing.T) {
	s, err := New(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	cells := trace.Trace{{Time: 5, Dir: trace.Up, Dummy: true}, {Time: 5, Dir: trace.Down}, {Time: 24 * time.Hour, Dir: trace.Down, Dummy: true}}
	record, err := s.Put(cells)
	if err != nil {
		t.Fatal(err)
	}
	if back, err := record.Load(); err != nil || !slices.Equal(back, cells) {
		t.Errorf("loaded %v, %v", back, err)
	}
	want := trace.Trace{{Dir: trace.Up}, {Dir: trace.Down}, {Time: 24*time.Hour - 5, Dir: trace.Down}}
	if seen, err := (Batch{record}).Observed().Load(0); err != nil || !slices.Equal(seen, want) {
		t.Errorf("observed %v, %v", seen, err)
	}
}
