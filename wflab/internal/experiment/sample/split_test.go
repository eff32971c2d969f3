package sample

import (
	"testing"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
)

func TestASiteWithFewVisitsIsSplitByItsOwn(t *testing.T) {
	s := Split{Data: Data{Set: dataset.FromTraces([][]trace.Trace{make([]trace.Trace, 50), make([]trace.Trace, 5)}, nil)}}
	if s.place(); Spans(s.Test.numbers()) != "4, 40-49" {
		t.Errorf("tested on %v", s.Test.numbers())
	}
}
