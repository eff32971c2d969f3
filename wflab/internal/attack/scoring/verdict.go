package scoring

import (
	"cmp"
	"slices"
)

// Verdict is what an attack said of one trace.
type Verdict struct {
	Site       int     // the likeliest monitored site
	Confidence float32 // its score
	// In the open world: whether "unmonitored" was likelier still, and the
	// score of all the monitored sites together.
	Rejected  bool
	Monitored float32
}

// Decide reads the scores of the sites, which in the open world are followed
// by that of the unmonitored class.
func Decide(scores []float32, sites int) Verdict {
	best := slices.Max(scores[:sites])
	v := Verdict{Site: slices.Index(scores, best), Confidence: best}
	if len(scores) > sites {
		v.Rejected, v.Monitored = scores[sites] > best, 1-scores[sites]
	}
	return v
}

// Closed scores the likeliest site for each monitored trace.
type Closed struct {
	Accuracy Estimate `json:"accuracy"`
	// Macro is the mean over the sites that were tested.
	Macro Retrieval `json:"macro"`
}

// ClosedWorld also returns each site's recall. It ignores the unmonitored
// traces, whose label is sites.
func ClosedWorld(verdicts []Verdict, labels []int, sites int) (Closed, []float64) {
	hits, claims, members := make([]int, sites), make([]int, sites), make([]int, sites)
	var right, trials int
	for i, v := range verdicts {
		if labels[i] == sites {
			continue
		}
		trials++
		members[labels[i]]++
		claims[v.Site]++
		if v.Site == labels[i] {
			right++
			hits[v.Site]++
		}
	}
	var sum Retrieval
	recalls, tested := make([]float64, sites), 0.0
	for site := range sites {
		if members[site] > 0 {
			r := Retrieved(hits[site], claims[site], members[site])
			sum = Retrieval{sum.Precision + r.Precision, sum.Recall + r.Recall, sum.F1 + r.F1}
			recalls[site] = r.Recall
			tested++
		}
	}
	tested = max(1, tested)
	return Closed{Proportion(right, trials), Retrieval{sum.Precision / tested, sum.Recall / tested, sum.F1 / tested}}, recalls
}

// Chance is the accuracy of always naming the commonest site.
func Chance(labels []int, sites int) float64 {
	counts := make([]int, sites+1)
	for _, label := range labels {
		counts[label]++
	}
	return share(slices.Max(counts[:sites]), len(labels)-counts[sites])
}

// Open scores an attack that may answer "unmonitored". A true positive names
// the right site.
type Open struct {
	TPR       Estimate `json:"tpr"`
	FPR       Estimate `json:"fpr"`
	Precision Estimate `json:"precision"`
	F1        float64  `json:"f1"`
	// ROC holds (FPR, TPR) points for telling monitored from unmonitored,
	// whatever site is named. AUC is 0.5 for guessing.
	ROC [][2]float64 `json:"roc"`
	AUC float64      `json:"auc"`
	// Alarms gives the precision at realistic base rates. Precision above is at the test set's own.
	Alarms []Alarms `json:"at_base_rates,omitempty"`
}

// OpenWorld scores traces of which the unmonitored have the label sites.
func OpenWorld(verdicts []Verdict, labels []int, sites int) Open {
	var hits, claims, falseAlarms, monitored int
	for i, v := range verdicts {
		if labels[i] < sites {
			monitored++
		}
		if v.Rejected {
			continue
		}
		claims++
		switch labels[i] {
		case v.Site:
			hits++
		case sites:
			falseAlarms++
		}
	}
	open := Open{
		TPR: Proportion(hits, monitored), FPR: Proportion(falseAlarms, len(labels)-monitored),
		Precision: Proportion(hits, claims), F1: Retrieved(hits, claims, monitored).F1,
	}
	open.ROC, open.AUC = roc(verdicts, labels, sites, monitored)
	open.Alarms = alarms(verdicts, labels, sites, monitored)
	return open
}

// roc keeps a point for every 1% of travel. The area is that of the full curve.
func roc(verdicts []Verdict, labels []int, sites, monitored int) (points [][2]float64, area float64) {
	order := make([]int, len(verdicts))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(verdicts[b].Monitored, verdicts[a].Monitored) })
	var previous, kept [2]float64
	points, found := append(points, kept), 0
	for n, i := range order {
		if labels[i] < sites {
			found++
		}
		last := n == len(order)-1
		if !last && verdicts[order[n+1]].Monitored == verdicts[i].Monitored {
			continue
		}
		point := [2]float64{share(n+1-found, len(order)-monitored), share(found, monitored)}
		area += (point[0] - previous[0]) * (point[1] + previous[1]) / 2
		if last || point[0]+point[1]-kept[0]-kept[1] >= 0.01 {
			points, kept = append(points, point), point
		}
		previous = point
	}
	return points, area
}
