package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// attacked is a row, as its strongest attack saw it.
type attacked struct {
	name, color string
	sites       []results.SiteAccuracy
	outcomes    []outcome // of all seeds together
}

// strongestAttacks leaves out the rows on which every attack failed, and those
// whose results do not list the sites.
func strongestAttacks(run results.Run) (list []attacked) {
	for i, row := range run.Rows {
		s := row.Strongest()
		if s == nil || len(s.Sites) == 0 {
			continue
		}
		// A seed's own strongest attack may be another.
		slot := slices.IndexFunc(row.Scores, func(o results.Score) bool { return o.Attack == s.Attack && o.Variant == s.Variant })
		var all []prediction
		for _, one := range eachSeed(run) {
			all = append(all, predictions(one, one.Rows[i].Scores[slot])...)
		}
		list = append(list, attacked{marked(label(row)+", by "+withVariant(s.Attack, s.Variant), *s), color(i), s.Sites, outcomes(all)})
	}
	return list
}

// counted says which visits the figures of single sites rest on.
func counted(run results.Run) string {
	text := " Each defense is shown under its strongest attack."
	if run.BySeed != nil {
		text += " The test visits of all seeds are counted together."
	}
	if len(run.Protocol.Repeat) > 0 {
		text += " Each visit is judged alone, and not in a group of repeated visits."
	}
	return text
}

func siteCaption(run results.Run) string {
	text := "A site's accuracy is the share of its test visits that were given to it." + counted(run)
	if run.Protocol.OpenWorld {
		text += " As in every accuracy, the attack must name a monitored site."
	}
	return text
}

// siteFigure sorts the sites, so that any number of them makes a line.
func siteFigure(run results.Run) *figure {
	rows := strongestAttacks(run)
	if len(rows) == 0 {
		return nil
	}
	f := &figure{Title: "How accuracy varies among sites", Caption: siteCaption(run) + " Each line has its own order of the sites."}
	n := len(rows[0].sites)
	c := newChart("Accuracy by site", 340, "Sites, from the most exposed to the least", newAxis(0, float64(n), min(n, 10)), "Accuracy %", newAxis(0, 100, 5))
	c.chance(run.Split.Chance)
	for _, row := range rows {
		var steps []point
		for i, s := range slices.SortedFunc(slices.Values(row.sites), func(a, b results.SiteAccuracy) int { return cmp.Compare(b.Accuracy, a.Accuracy) }) {
			steps = append(steps, point{float64(i), 100 * s.Accuracy}, point{float64(i + 1), 100 * s.Accuracy})
		}
		c.draw(path{Stroke: row.color, Tip: row.name}, steps...)
		f.Legend = append(f.Legend, key{row.name, row.color})
	}
	f.Legend, f.Charts = append(f.Legend, key{Name: "chance"}), []*chart{c}
	return f
}

// siteTables are too long for a terminal.
func siteTables(run results.Run) []table {
	const mostMistakes = 3
	sites := table{Title: "Accuracy % for each site", Caption: siteCaption(run), Header: []string{"Site", "Visits"}, Folded: true}
	mistakes := table{
		Title: "Commonest mistakes", Caption: "These are the fullest cells off the diagonal of each confusion matrix." + counted(run),
		Header: []string{"Traces", "True site", "Answer", "Visits"}, Folded: true,
	}
	for _, row := range strongestAttacks(run) {
		sites.Header = append(sites.Header, row.name)
		for i, s := range row.sites { // every row was tested on the same visits
			if i == len(sites.Rows) {
				sites.Rows = append(sites.Rows, []string{s.Site, strconv.Itoa(s.Visits)})
			}
			sites.Rows[i] = append(sites.Rows[i], percent(s.Accuracy))
		}
		wrong := slices.DeleteFunc(row.outcomes, func(o outcome) bool { return o.site == o.answer })
		slices.SortStableFunc(wrong, func(a, b outcome) int { return b.visits - a.visits })
		for _, o := range wrong[:min(mostMistakes, len(wrong))] {
			mistakes.Rows = append(mistakes.Rows, []string{row.name, className(o.site), className(o.answer), fmt.Sprintf("%d of %d", o.visits, o.of)})
		}
	}
	return slices.DeleteFunc([]table{sites, mistakes}, func(t table) bool { return len(t.Rows) == 0 })
}
