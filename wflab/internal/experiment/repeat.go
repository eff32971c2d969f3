package experiment

import (
	"fmt"
	"slices"
)

const maxRepeat = 1000

// checkRepeats refuses groups that over a tenth of the tested sites cannot
// fill, since the accuracy would be that of another set of sites.
func (r *run) checkRepeats() error {
	if len(r.plan.Repeat) == 0 {
		return nil
	}
	counts := make([]int, len(r.split.sites))
	for _, v := range r.split.monitored(r.split.test) {
		counts[v.class]++
	}
	counts = slices.DeleteFunc(counts, func(n int) bool { return n == 0 })
	slices.Sort(counts)
	most := 0
	if len(counts) > 0 {
		most = counts[len(counts)/10]
	}
	if asked := slices.Max(r.plan.Repeat); asked > most {
		return fmt.Errorf("--repeat %d needs that many test visits to nine sites in ten, and they have only %d; see --test-visits, and --loads for pages", asked, most)
	}
	return nil
}
