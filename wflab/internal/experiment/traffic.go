package experiment

import (
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// traffic counts the cells of the test visit of median size.
func traffic(s *sample.Split, p results.Protocol, test tracestore.Batch) (results.Traffic, error) {
	const originalBins, mostBins = 50, 200
	if len(s.Test) == 0 {
		return results.Traffic{}, nil
	}
	bySize := slices.Clone(s.Test.Monitored())
	slices.SortStableFunc(bySize, func(a, b sample.Visit) int { return a.Original.Cells - b.Original.Cells })
	v := bySize[len(bySize)/2]
	original, err := v.Original.Load()
	if err != nil {
		return results.Traffic{}, err
	}
	t, err := test[slices.IndexFunc(s.Test, func(other sample.Visit) bool { return other.Index == v.Index })].Load()
	step := max(original.Duration()/originalBins, time.Millisecond)
	if p.Pauses == page.KeepPauses { // the load is a small part of such a visit
		step = min(step, time.Second)
	}
	traffic := results.Traffic{Site: s.Sites[v.Class], Visit: v.Visit, Step: step.Seconds()}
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
	return traffic, err
}
