package experiment

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// plottedVisit returns the place in s.All() of the visit that is named SITE-VISIT.
// Without a name it takes the test visit of median size, or -1 if nothing is tested.
func plottedVisit(s *sample.Split, name string) (int, error) {
	all := s.All()
	if name == "" {
		if len(s.Test) == 0 {
			return -1, nil
		}
		bySize := slices.Clone(s.Test.Monitored())
		slices.SortStableFunc(bySize, func(a, b sample.Visit) int { return a.Original.Cells - b.Original.Cells })
		return slices.IndexFunc(all, func(v sample.Visit) bool { return v.Index == bySize[len(bySize)/2].Index }), nil
	}
	var last string
	for i, v := range slices.Backward(all) { // a test visit wins, if another dataset has the same name
		if v.Site == dataset.Unmonitored {
			continue
		}
		own := fmt.Sprintf("%s-%d", s.Sites[v.Class], v.Visit)
		if own == name {
			return i, nil
		}
		last = cmp.Or(last, own)
	}
	return 0, fmt.Errorf("--plot: the run has no visit %q; want SITE-VISIT, such as %q, of a monitored visit that --sites, --min-cells and the split keep", name, last)
}

// traffic counts the cells of the plotted visit.
func (r *Run) traffic(sub *subject) (results.Traffic, error) {
	const originalBins, mostBins = 50, 200
	if r.plotted < 0 {
		return results.Traffic{}, nil
	}
	v := r.split.All()[r.plotted]
	original, err := v.Original.Load()
	if err != nil {
		return results.Traffic{}, err
	}
	t, err := slices.Concat(sub.copies[0], sub.test)[r.plotted].Load()
	step := max(original.Duration()/originalBins, time.Millisecond)
	if r.plan.Pauses == page.KeepPauses { // the load is a small part of such a visit
		step = min(step, time.Second)
	}
	count := func(step time.Duration, bins int) results.Traffic {
		traffic := countCells(t, step, bins)
		traffic.Site, traffic.Visit = r.split.Sites[v.Class], v.Visit
		return traffic
	}
	traffic := count(step, mostBins)
	for later := traffic.Later; later > 0; later, step = traffic.Whole.Later, 2*step {
		traffic.Whole = new(count(step, 2*mostBins)) // about a bin for each pixel
	}
	return traffic, err
}

func countCells(t trace.Trace, step time.Duration, mostBins int) results.Traffic {
	traffic := results.Traffic{Step: step.Seconds()}
	for _, c := range t {
		bin, kind := int((c.Time-t[0].Time)/step), 0
		if bin >= mostBins {
			traffic.Later++
			continue
		}
		if c.Dir == trace.Down {
			kind = 2
		}
		if c.Dummy {
			kind++
		}
		traffic.Bins = append(traffic.Bins, make([][4]int, max(0, bin+1-len(traffic.Bins)))...)
		traffic.Bins[bin][kind]++
	}
	return traffic
}
