package dataset

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// FailedLoadCells is the length below which the field takes a trace for a
// failed load.
const FailedLoadCells = 50

// Summary describes a set.
type Summary struct {
	Version     int      `json:"version"`
	Hash        string   `json:"sha256"`
	Timed       bool     `json:"timed"`
	Sites       int      `json:"sites"`
	LeastVisits int      `json:"least_visits"`
	MostVisits  int      `json:"most_visits"`
	Monitored   Group    `json:"monitored"`
	Unmonitored Group    `json:"unmonitored"`
	Repairs     []Repair `json:"repairs"`
	// Duplicates are the groups of files that are copies of one visit.
	Duplicates [][]string `json:"duplicates"`
}

// Group describes some of a set's traces.
type Group struct {
	Traces   int `json:"traces"`
	Failed   int `json:"failed_loads"`
	Cells    int `json:"cells"`
	Outgoing int `json:"outgoing"`
	Dummies  int `json:"dummies"`
	// Lengths and Seconds hold the 10th, 50th and 90th percentiles.
	Lengths [3]float64 `json:"cells_p10_p50_p90"`
	Seconds [3]float64 `json:"seconds_p10_p50_p90"`
}

type measure struct {
	cells, outgoing, dummies int
	seconds                  float64
}

// Summarize reads every trace once, calling progress with 1 after each.
func (s *Set) Summarize(ctx context.Context, progress func(int)) (Summary, error) {
	measures, prints := make([]measure, len(s.Entries)), make([]Fingerprint, len(s.Entries))
	hash, err := s.hashEach(ctx, func(i int, t trace.Trace) {
		measures[i] = measure{cells: len(t), outgoing: t.Count(trace.Up), seconds: t.Duration().Seconds()}
		for _, c := range t {
			if c.Dummy {
				measures[i].dummies++
			}
		}
		prints[i] = s.FingerprintOf(t)
		progress(1)
	})
	if err != nil {
		return Summary{}, err
	}
	visits, monitored := make([]int, len(s.Sites)), 0
	for _, e := range s.Entries {
		if e.Site != Unmonitored {
			visits[e.Site]++
			monitored++
		}
	}
	sum := Summary{
		Version: 1, Hash: hash, Timed: s.Timed, Sites: len(s.Sites), Repairs: append([]Repair{}, s.Repairs()...),
		Monitored: newGroup(measures[:monitored]), Unmonitored: newGroup(measures[monitored:]),
	}
	sum.Duplicates = [][]string{}
	for _, group := range s.Copies(prints) {
		var files []string
		for _, i := range group {
			files = append(files, s.Source(i))
		}
		sum.Duplicates = append(sum.Duplicates, files)
	}
	if len(visits) > 0 {
		sum.LeastVisits, sum.MostVisits = slices.Min(visits), slices.Max(visits)
	}
	return sum, nil
}

func newGroup(measures []measure) Group {
	g := Group{Traces: len(measures)}
	var lengths, seconds []float64
	for _, m := range measures {
		g.Cells, g.Outgoing, g.Dummies = g.Cells+m.cells, g.Outgoing+m.outgoing, g.Dummies+m.dummies
		if m.cells < FailedLoadCells {
			g.Failed++
		}
		lengths, seconds = append(lengths, float64(m.cells)), append(seconds, m.seconds)
	}
	g.Lengths, g.Seconds = percentiles(lengths), percentiles(seconds)
	return g
}

func percentiles(values []float64) [3]float64 {
	n := len(values)
	if n == 0 {
		return [3]float64{}
	}
	slices.Sort(values)
	return [3]float64{values[n/10], values[n/2], values[n*9/10]}
}

// String lays the summary out for a person, without its repairs.
func (s Summary) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "traces       %d\n", s.Monitored.Traces+s.Unmonitored.Traces)
	if s.Sites > 0 {
		fmt.Fprintf(&b, "sites        %d, with %d to %d visits each\n", s.Sites, s.LeastVisits, s.MostVisits)
	}
	if !s.Timed {
		b.WriteString("times        none: directions only\n")
	}
	if len(s.Duplicates) > 0 {
		copies := len(slices.Concat(s.Duplicates...)) - len(s.Duplicates)
		fmt.Fprintf(&b, "duplicates   %d, such as %q, a copy of %q (see --duplicates)\n", copies, s.Duplicates[0][1], s.Duplicates[0][0])
	}
	fmt.Fprintf(&b, "sha256       %s\n", s.Hash)
	for i, g := range []Group{s.Monitored, s.Unmonitored} {
		if g.Traces == 0 {
			continue
		}
		fmt.Fprintf(&b, "\n%-12s %d, of which %d under %d cells\n", []string{"monitored", "unmonitored"}[i], g.Traces, g.Failed, FailedLoadCells)
		fmt.Fprintf(&b, "  cells      %d, of which %d outgoing and %d marked as dummies\n", g.Cells, g.Outgoing, g.Dummies)
		fmt.Fprintf(&b, "  per trace  %.0f / %.0f / %.0f (p10 / median / p90)\n", g.Lengths[0], g.Lengths[1], g.Lengths[2])
		if s.Timed {
			fmt.Fprintf(&b, "  seconds    %.1f / %.1f / %.1f\n", g.Seconds[0], g.Seconds[1], g.Seconds[2])
		}
	}
	return b.String()
}
