package sample

import (
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Playing says that the traces were taken of these loads, and bear their names.
// A run then knows their recordings.
func (d Data) Playing(loads []page.Load) Data {
	d.Set.Recordings = dataset.RecordingsOf(loads)
	return d
}

// recordings is nil unless every visit is the load of a known one. It compares
// contents, so that a file that was saved twice counts as shared.
func (s *Split) recordings() *results.Recordings {
	all := s.Set.Recordings
	if len(s.Test) == 0 || slices.ContainsFunc(s.All(), func(v Visit) bool { return all[v.Name].Hash == "" }) {
		return nil
	}
	numbers := func(side Visits) string {
		var list []int
		for _, v := range side.Monitored() {
			list = append(list, all[v.Name].Number)
		}
		slices.Sort(list)
		return Spans(slices.Compact(list))
	}
	found, trained := &results.Recordings{Train: numbers(s.Train), Test: numbers(s.Test)}, map[string]bool{}
	for _, v := range s.Train {
		trained[all[v.Name].Hash] = true
	}
	for _, v := range s.Test {
		if trained[all[v.Name].Hash] {
			found.Shared++
		}
	}
	return found
}
