package grading

import (
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func (g Grader) predictions(verdicts []scoring.Verdict) *results.Predictions {
	p := &results.Predictions{}
	for _, v := range verdicts {
		p.Sites, p.Confidence = append(p.Sites, g.Split.Sites[v.Site]), append(p.Confidence, v.Confidence)
		if g.Plan.OpenWorld {
			p.Unmonitored = append(p.Unmonitored, v.Rejected)
		}
	}
	return p
}

// siteAccuracies leaves out the sites that were not tested.
func (g Grader) siteAccuracies(recalls []float64) (sites []results.SiteAccuracy) {
	visits := make([]int, len(recalls))
	for _, v := range g.Split.Test.Monitored() {
		visits[v.Class]++
	}
	for class, n := range visits {
		if n > 0 {
			sites = append(sites, results.SiteAccuracy{Site: g.Split.Sites[class], Visits: n, Accuracy: recalls[class]})
		}
	}
	return sites
}

// repeats scores the test visits in groups of each size.
func (g Grader) repeats(scores [][]float32) (list []scoring.Repeat) {
	for _, size := range slices.Compact(slices.Sorted(slices.Values(g.Plan.Repeat))) {
		if size == 1 {
			continue
		}
		var (
			grouped [][]float32
			labels  []int
		)
		groups := g.Split.Groups(size)
		for _, i := range slices.Concat(groups...) {
			grouped, labels = append(grouped, scores[i]), append(labels, g.Split.Test[i].Class)
		}
		repeat := scoring.Repeated(grouped, labels, len(g.Split.Sites), size)
		repeat.Recordings = g.Split.HeldBy(groups)
		list = append(list, repeat)
	}
	return list
}
