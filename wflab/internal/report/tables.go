package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// tables returns those that have something to say about a run.
func tables(run results.Run) []table {
	return slices.DeleteFunc(withDeviations(run, allTables), func(t table) bool { return len(t.Rows) == 0 })
}

func allTables(run results.Run) []table {
	return []table{
		summary(run), pageDetails(run), browsing(run), everyday(run), accuracies(run), repeats(run), bounds(run), browsingScores(run), openWorld(run), baseRates(run),
		recoveries(run), bayesErrors(run), familyLeakage(run), totalLeakage(run),
	}
}

func summary(run results.Run) (t table) {
	if len(run.Rows) == 1 {
		return t
	}
	if run.Rows[0].Cost.Page != nil {
		return pageSummary(run)
	}
	t.Title = "Strongest attack and cost"
	t.Header = []string{"Defense", "Accuracy %", "By", "Bandwidth %", "Time %", "Cell delay ms, mean / p95"}
	timed := slices.ContainsFunc(run.Rows, func(r results.Row) bool { return r.Cost.PageLoad != nil })
	if timed {
		t.Header = append(t.Header, "Page load s")
	}
	for _, row := range run.Rows {
		accuracy, by := strongest(row)
		cells := []string{label(row), accuracy, by, margin(row.Cost.Bandwidth), margin(row.Cost.Time), "-", "-"}
		if d := row.Cost.Delay; d != nil {
			cells[5] = fmt.Sprintf("%.0f / %.0f", 1000*d.Mean, 1000*d.P95)
		}
		if load := row.Cost.PageLoad; load != nil {
			cells[6] = fmt.Sprintf("%.2f ±%.2f", load.Value, spread(*load))
		}
		t.Rows = append(t.Rows, cells[:len(t.Header)])
	}
	return t
}

func strongest(row results.Row) (accuracy, by string) {
	if s := row.Strongest(); s != nil {
		return marked(interval(s.Accuracy), *s), withVariant(s.Attack, s.Variant)
	}
	return "unknown " + failureMark, "-"
}

func accuracies(run results.Run) (t table) {
	if len(run.Attacks) == 0 {
		return t
	}
	if len(run.Rows) > 1 && len(run.Rows[0].Scores) == 1 && !slices.ContainsFunc(run.Rows, func(r results.Row) bool { return r.Strongest() == nil }) {
		return t // the summary says it all
	}
	t.Title, t.Header = "Accuracy % by attack", append([]string{"Traces"}, run.Attacks...)
	for _, row := range run.Rows {
		for scores := range slices.Chunk(row.Scores, len(run.Attacks)) {
			if v := scores[0].Variant; repeatsControl(run, row, v) {
				continue
			}
			cells := []string{withVariant(label(row), scores[0].Variant)}
			for _, s := range scores {
				cells = append(cells, marked(interval(s.Accuracy), s))
			}
			t.Rows = append(t.Rows, cells)
		}
	}
	return t
}

// repeatsControl is true where the control has nothing to copy or recover.
func repeatsControl(run results.Run, row results.Row, v results.Variant) bool {
	return row.Defense == "" && row.DataHash == "" && !v.Fresh && (v.Recovery != "" || v.Copies != run.Rows[0].Scores[0].Copies)
}

// eachScore makes a row of every score for which cells returns some.
func eachScore(run results.Run, cells func(results.Score) []string) (rows [][]string) {
	for _, row := range run.Rows {
		for _, s := range row.Scores {
			if more := cells(s); more != nil && !repeatsControl(run, row, s.Variant) {
				rows = append(rows, append([]string{withVariant(label(row), s.Variant)}, more...))
			}
		}
	}
	return rows
}

func openWorld(run results.Run) table {
	return table{
		Title:   "Open world",
		Caption: "A true positive names the right site. AUC is for telling monitored from unmonitored, and 0.5 is guessing.",
		Header:  []string{"Traces", "Attack", "TPR %", "FPR %", "Precision %", "F1 %", "AUC"},
		Rows: eachScore(run, func(s results.Score) []string {
			if s.Open == nil {
				return nil
			}
			o := s.Open
			return []string{marked(s.Attack, s), interval(o.TPR), interval(o.FPR), interval(o.Precision), percent(o.F1), fmt.Sprintf("%.3f", o.AUC)}
		}),
	}
}

func recoveries(run results.Run) table {
	t := table{
		Title:   "Recovery",
		Caption: "The mask's scores are for the test set's dummy cells. The baseline calls every cell a dummy.",
		Header:  []string{"Defense", "Method", "Mask F1 %", "Precision %", "Recall %", "Baseline F1 %", "Attack", "Before %", "After %"},
	}
	for _, row := range run.Rows {
		for _, rec := range row.Recoveries {
			for i, after := range row.Scores {
				if before := row.Scores[i%len(run.Attacks)]; after.Recovery == rec.Method {
					t.Rows = append(t.Rows, []string{
						label(row), rec.Method, percent(rec.F1), percent(rec.Precision), percent(rec.Recall), percent(rec.BaselineF1),
						after.Attack, marked(percent(before.Accuracy.Value), before), marked(percent(after.Accuracy.Value), after),
					})
				}
			}
		}
	}
	return t
}

func bits(value float64) string { return strconv.FormatFloat(value, 'f', 2, 64) }

func familyLeakage(run results.Run) table {
	t := table{Title: "Leakage in bits, by feature family", Header: []string{"Traces"}}
	for i, row := range run.Rows {
		if row.Leakage == nil {
			continue
		}
		t.Caption = "Lower bounds, scored on the test visits. The ceiling is " + bits(row.Leakage.Ceiling) + " bits."
		cells := []string{label(row)}
		for _, family := range row.Leakage.Families {
			if cells = append(cells, bits(family.Bits)); i == 0 {
				t.Header = append(t.Header, family.Name)
			}
		}
		t.Rows = append(t.Rows, cells)
	}
	return t
}

func totalLeakage(run results.Run) table {
	t := table{
		Title: "Leakage in bits, over all features",
		Caption: "The plug-in figure is the paper's; what it claims on shuffled labels is pure bias. " +
			"An attacker blind to timing is right on at most 1/δ of these traces. Where most direction sequences are unique, δ says nothing.",
		Header: []string{"Traces", "Kernel", "Gaussian", "Gaussian plug-in", "Plug-in, shuffled", "δ", "Unique %"},
	}
	for _, row := range run.Rows {
		if l := row.Leakage; l != nil {
			t.Rows = append(t.Rows, []string{
				label(row), bits(l.Joint), bits(l.Gaussian), bits(l.PlugIn), bits(l.PlugInShuffled), bits(l.Bound.Delta), percent(l.Bound.Unique),
			})
		}
	}
	return t
}

// details has a table for each attack, and one of the defenses' options.
func details(run results.Run) (list []table) {
	for _, name := range run.Attacks {
		t := table{
			Title:  name,
			Header: []string{"Traces", "Accuracy %", "Precision %", "Recall %", "F1 %", "On training %", "Most exposed sites", "Settings", "Leading features"},
			Rows: eachScore(run, func(s results.Score) []string {
				if s.Attack != name {
					return nil
				}
				var exposed []string
				for _, e := range s.Exposed {
					exposed = append(exposed, fmt.Sprintf("%s (%.0f%%)", e.Site, 100*e.Recall))
				}
				return []string{
					marked(interval(s.Accuracy), s), percent(s.Macro.Precision), percent(s.Macro.Recall), percent(s.Macro.F1),
					percent(s.TrainAccuracy), strings.Join(exposed, ", "), pairs(s.Settings), leading(s.Importance),
				}
			}),
		}
		if last := len(t.Header) - 1; !slices.ContainsFunc(t.Rows, func(cells []string) bool { return cells[last] != "" }) {
			t.Header = t.Header[:last]
			for i := range t.Rows {
				t.Rows[i] = t.Rows[i][:last]
			}
		}
		list = append(list, t)
	}
	if len(run.Rows) == 1 {
		return list
	}
	options := table{Title: "Options in force", Header: []string{"Defense", "Options", "SHA-256 of its pool, model or recording"}}
	for _, row := range run.Rows[1:] {
		options.Rows = append(options.Rows, []string{label(row), pairs(row.Options), row.FileHash + row.DataHash})
	}
	return append(list, options)
}
