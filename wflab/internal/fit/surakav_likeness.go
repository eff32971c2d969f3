package fit

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/chameleon-pt/chameleon/defenses/surakav/model"
)

// A generator has failed if a mean is off by more than this factor, or if the
// spread among its references is less than this share of that among the visits.
const (
	mostMeanFactor   = 1.3
	leastSpreadShare = 0.5
)

// measure is the sorted values of something that references and visits share.
type measure struct {
	name     string
	ofBursts bool // whose sizes a generator blurs, so that their spread says little
	values   []int
}

func measuresOf(references []model.Reference) []measure {
	var rounds, cells, up, down []int
	for _, reference := range references {
		total := 0
		for _, round := range reference {
			up, down = append(up, int(round[0])), append(down, int(round[1]))
			total += int(round[0]) + int(round[1])
		}
		rounds, cells = append(rounds, len(reference)), append(cells, total)
	}
	all := []measure{{"rounds", false, rounds}, {"cells in all", false, cells}, {"cells in a burst up", true, up}, {"cells in a burst down", true, down}}
	for _, m := range all {
		slices.Sort(m.values)
	}
	return all
}

func (m measure) percentile(p int) int { return m.values[(len(m.values)-1)*p/100] }

func (m measure) spread() float64 { return float64(m.percentile(90) - m.percentile(10)) }

func (m measure) mean() float64 {
	sum := 0
	for _, value := range m.values {
		sum += value
	}
	return float64(sum) / float64(len(m.values))
}

func (m measure) String() string {
	return fmt.Sprintf("%.1f (%d / %d / %d)", m.mean(), m.percentile(10), m.percentile(50), m.percentile(90))
}

// reportLikeness prints the references beside the visits, and warns if they differ.
func reportLikeness(t *training, visits, references []model.Reference) {
	table := tabwriter.NewWriter(t.out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "Mean (p10 / median / p90)\tVisits, cut as references are\tReferences")
	var faults []string
	made := measuresOf(references)
	for i, want := range measuresOf(visits) {
		got := made[i]
		fmt.Fprintf(table, "%s\t%v\t%v\n", want.name, want, got)
		if math.Abs(math.Log(got.mean()/want.mean())) > math.Log(mostMeanFactor) {
			faults = append(faults, "the mean of "+want.name+" is off")
		} else if !want.ofBursts && got.spread() < leastSpreadShare*want.spread() {
			faults = append(faults, "the references vary too little in "+want.name)
		}
	}
	_ = table.Flush()
	if len(faults) > 0 {
		fmt.Fprintf(t.log, "warning: the generator failed to learn the visits: %s; raise --steps, or lower --rate\n", strings.Join(faults, ", "))
	}
}
