// Package report writes results for people and for programs. Names that come
// from the user's data stay text in every form.
package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// table is shown alike in the terminal, in Markdown, in HTML and in LaTeX.
type table struct {
	Title, Caption string
	Header         []string
	Rows           [][]string
	Folded         bool // if it is long, a page shows it only when asked
}

// Marks that notes explains.
const (
	siteAwareMark = "†"
	failureMark   = "!"
)

func label(row results.Row) string {
	if row.SiteAware {
		return row.Label + " " + siteAwareMark
	}
	return row.Label
}

// withVariant joins a name and, unless it is the plain one, a variant.
func withVariant(name string, v results.Variant) string {
	return strings.TrimSuffix(name+", "+v.String(), ", ")
}

func percent(share float64) string { return fmt.Sprintf("%.1f", 100*share) }

func interval(e scoring.Estimate) string {
	if e.Deviation != nil {
		return margin(e)
	}
	return fmt.Sprintf("%s (%s–%s)", percent(e.Value), percent(e.Low), percent(e.High))
}

func margin(e scoring.Estimate) string { return percent(e.Value) + " ±" + percent(spread(e)) }

// spread is the deviation of a mean over seeds, and else half of the interval.
func spread(e scoring.Estimate) float64 { return *cmp.Or(e.Deviation, new(e.High-e.Value)) }

func marked(text string, s results.Score) string {
	if s.Failure != "" {
		return text + " " + failureMark
	}
	return text
}

// setting says in a sentence or two how a run was measured.
func setting(run results.Run) string {
	p, s := run.Protocol, run.Split
	if s.Train == 0 { // a search's trials, which its About describes
		return fmt.Sprintf("Seed %d. Chance is %s%%; intervals are 95%%.", p.Seed, percent(s.Chance))
	}
	if len(run.Attacks) == 0 {
		return fmt.Sprintf("Sites: %d. Loads: %d; %d dropped for having under %d cells.%s%s",
			s.Sites, s.Train+s.Test, s.Dropped, p.MinCells, simulated(run), seeding(p, ""))
	}
	text := fmt.Sprintf("%d sites; trained on %d traces (visits %s), tested on %d (visits %s); %d dropped for having under %d cells.",
		s.Sites, s.Train, s.TrainVisits, s.Test, s.TestVisits, s.Dropped, p.MinCells)
	text += testSource(run) + sharing(s)
	if p.OpenWorld {
		text += fmt.Sprintf(" Open world, with %d unmonitored traces in training and %d in the test.", s.TrainUnmonitored, s.TestUnmonitored)
	}
	if len(run.Rows) > 1 && p.TrainUndefended {
		text += " Attacks are trained on undefended traces."
	} else if len(run.Rows) > 1 {
		text += " Attacks are trained on defended traces."
	}
	text += simulated(run)
	if b := budget(p); b != "" {
		text += " Budget: " + b + "."
	}
	return text + seeding(p, ". Chance is "+percent(s.Chance)+"%")
}

// simulated describes the network, if any row was simulated.
func simulated(run results.Run) string {
	p := run.Protocol
	if p.Loads == 0 && !p.Network.ClosedLoop && !slices.ContainsFunc(run.Rows, func(r results.Row) bool { return r.Cost.Delay != nil }) {
		return ""
	}
	how, rate := "in open loop", ""
	switch {
	case p.Circuit.RoundTrip > 0:
		how = fmt.Sprintf("as pages on a circuit of %v and %g Mbit/s", p.Circuit.RoundTrip, p.Circuit.Rate/1e6)
	case p.Loads > 0:
		how = "as pages, each load on a circuit drawn for it"
	case p.Network.ClosedLoop:
		how = fmt.Sprintf("in closed loop (round trip %v)", p.Network.RoundTrip)
	}
	if c := p.TestCircuit; c.RoundTrip > 0 {
		how += fmt.Sprintf(", but the test loads on one of %v and %g Mbit/s", c.RoundTrip, c.Rate/1e6)
	}
	if p.Browser == page.Firefox {
		how += ", as Firefox loads them"
	}
	if p.Network.Rate > 0 {
		rate = fmt.Sprintf(" and %g Mbit/s", p.Network.Rate/1e6)
	}
	if p.Network.Loss > 0 {
		rate += fmt.Sprintf(" and %.3g%% loss", 100*p.Network.Loss) + map[bool]string{false: " under CUBIC", true: " under BBR"}[p.Network.BBR]
	}
	return fmt.Sprintf(" Simulated %s, with a link delay of %v%s each way.", how, p.Network.Delay, rate)
}

func budget(p results.Protocol) string {
	given := map[string]float64{
		"length": float64(p.Budget.Length), "width": p.Budget.Width, "epochs": float64(p.Budget.Epochs), "trees": float64(p.Budget.Trees),
	}
	maps.DeleteFunc(given, func(_ string, v float64) bool { return v == 0 })
	return pairs(given)
}

func pairs[V any](m map[string]V) string {
	var words []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		words = append(words, fmt.Sprintf("%s=%v", key, m[key]))
	}
	return strings.Join(words, " ")
}

const cappedNote = " reached its cap on epochs before validation had stopped improving, so longer training may do better."

func failureNote(who, failure string) string {
	return fmt.Sprintf("%s %s %s, so a low score there is no evidence of protection.", failureMark, who, failure)
}

// notes explains the marks in a run's tables, and adds its own notes.
func notes(run results.Run) (list []string) {
	add := func(note string) {
		if !slices.Contains(list, note) {
			list = append(list, note)
		}
	}
	for _, row := range run.Rows {
		if row.SiteAware {
			add(siteAwareMark + " is told each visit's site, which no proxy can know. It runs only in the simulator.")
		}
		for _, s := range row.Scores {
			who := withVariant(s.Attack, s.Variant)
			if s.Failure == results.FailedTraining {
				who += " on " + row.Label
			}
			if s.Settings["capped"] == true {
				add(withVariant(s.Attack, s.Variant) + cappedNote)
			}
			if s.Failure == results.AtChance {
				add(fmt.Sprintf("%s %s %s. Run it on undefended traces before you credit a defense.", failureMark, who, s.Failure))
			} else if s.Failure != "" {
				add(failureNote(who, s.Failure))
			}
		}
		for _, s := range row.BrowsingScores {
			who := fmt.Sprintf("%s, browsing with %d open,", withVariant(s.Attack, s.Variant), s.Tabs)
			if s.Settings["capped"] == true {
				add(who + cappedNote)
			}
			if s.Failure != "" {
				add(failureNote(who, s.Failure))
			}
		}
	}
	return append(list, run.Notes...)
}

// leading names the features that an attack relied on most.
func leading(importance map[string]float64) string {
	names := slices.Sorted(maps.Keys(importance))
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(importance[b], importance[a]) })
	names = names[:min(4, len(names))]
	for i, name := range names {
		names[i] = fmt.Sprintf("%s (%s%%)", name, percent(importance[name]))
	}
	return strings.Join(names, ", ")
}
