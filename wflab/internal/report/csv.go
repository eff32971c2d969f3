package report

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/bayes"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// line is a row of results.csv, with the names of its columns.
type line struct {
	names, values []string
	figures       []int // the columns that are measured, and so vary with the seed
}

// text keeps a spreadsheet from taking a value for a formula.
func (l *line) text(name, value string) {
	value = printable(value)
	if trimmed := strings.TrimSpace(value); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		value = "'" + value
	}
	l.names, l.values = append(l.names, name), append(l.values, value)
}

func (l *line) number(name string, value float64) {
	l.figures = append(l.figures, len(l.values))
	l.plain(name, value)
}

// plain is for a number that has no deviation.
func (l *line) plain(name string, value float64) {
	l.names, l.values = append(l.names, name), append(l.values, strconv.FormatFloat(value, 'g', 6, 64))
}

func (l *line) estimate(name string, e scoring.Estimate) {
	l.number(name, e.Value)
	l.plain(name+"_low", e.Low)
	l.plain(name+"_high", e.High)
}

// optional adds columns, which stay empty if value is nil.
func optional[T any](l *line, value *T, add func(T)) {
	if value != nil {
		add(*value)
		return
	}
	start := len(l.values)
	add(*new(T))
	clear(l.values[start:])
}

func csvLine(r results.Results, run results.Run, row results.Row, s results.Score) (l line) {
	l.plain("format", results.Format)
	l.text("run", run.Name)
	l.text("defense", row.Label)
	l.text("site_aware", strconv.FormatBool(row.SiteAware))
	scoreStart := len(l.values)
	l.text("attack", s.Attack)
	l.plain("copies", float64(s.Copies))
	l.plain("loaded_percent", float64(s.Loaded))
	l.text("recovery", s.Recovery)
	l.text("failure", s.Failure)
	l.estimate("accuracy", s.Accuracy)
	l.number("macro_precision", s.Macro.Precision)
	l.number("macro_recall", s.Macro.Recall)
	l.number("macro_f1", s.Macro.F1)
	l.number("train_accuracy", s.TrainAccuracy)
	l.plain("chance", run.Split.Chance)
	if s.Attack == "" {
		clear(l.values[scoreStart:])
	}
	l.estimate("bandwidth_overhead", row.Cost.Bandwidth)
	l.estimate("time_overhead", row.Cost.Time)
	optional(&l, row.Cost.Delay, func(d results.Delay) {
		l.number("cell_delay_mean_s", d.Mean)
		l.number("cell_delay_p95_s", d.P95)
	})
	optional(&l, row.Cost.PageLoad, func(e scoring.Estimate) { l.estimate("page_load_s", e) })
	optional(&l, s.Open, func(o scoring.Open) {
		l.estimate("open_tpr", o.TPR)
		l.estimate("open_fpr", o.FPR)
		l.estimate("open_precision", o.Precision)
		l.number("open_f1", o.F1)
		l.number("open_auc", o.AUC)
	})
	var maskF1, leaked *float64
	for _, rec := range row.Recoveries {
		if rec.Method == s.Recovery {
			maskF1 = &rec.F1
		}
	}
	if row.Leakage != nil {
		leaked = &row.Leakage.Joint
	}
	optional(&l, maskF1, func(f1 float64) { l.number("mask_f1", f1) })
	optional(&l, leaked, func(bits float64) { l.number("leakage_bits", bits) })
	exposed := ""
	if len(s.Exposed) > 0 {
		exposed = s.Exposed[0].Site
	}
	l.text("most_exposed_site", exposed)
	l.text("budget", budget(run.Protocol))
	l.text("seed", strconv.FormatUint(run.Protocol.Seed, 10))
	l.text("data_sha256", r.Data.Hash)
	optional(&l, row.Cost.Page, func(c results.PageCost) {
		l.number("load_median_s", c.Median)
		l.number("load_p90_s", c.P90)
		l.number("load_mean_s", c.Mean)
		l.number("page_megabytes", c.Megabytes)
	})
	optional(&l, row.Cost.Browsing, func(b simulator.Browsing) {
		l.number("reading_megabytes_an_hour", b.Reading.MegabytesAnHour)
		l.number("two_tabs_megabytes_an_hour", b.TwoTabs.MegabytesAnHour)
		l.number("polling_megabytes_an_hour", b.Polling.MegabytesAnHour)
	})
	l.text("fresh_copies", strconv.FormatBool(s.Fresh))
	optional(&l, s.Bayes, func(b bayes.Estimate) {
		l.estimate("bayes_error", b.Error)
		l.number("bayes_bits", b.Bits)
	})
	for i, oneIn := range scoring.BaseRates() {
		var precision *scoring.Estimate
		if s.Open != nil && len(s.Open.Alarms) > 0 {
			precision = &s.Open.Alarms[0].Precision[i].Estimate
		}
		optional(&l, precision, func(e scoring.Estimate) { l.estimate(fmt.Sprintf("open_precision_1_in_%d", oneIn), e) })
	}
	for _, visits := range repeatedVisits(r) {
		var accuracy *scoring.Estimate
		if i := slices.IndexFunc(s.Repeats, func(r scoring.Repeat) bool { return r.Visits == visits }); i >= 0 {
			accuracy = &s.Repeats[i].Accuracy
		}
		optional(&l, accuracy, func(e scoring.Estimate) { l.estimate(fmt.Sprintf("accuracy_%d_visits", visits), e) })
	}
	addVisitCosts(&l, row.Cost)
	addTest(&l, run, s)
	optional(&l, row.Cost.Bound, func(e scoring.Estimate) { l.estimate("bound_bits", e) })
	return l
}

func addVisitCosts(l *line, cost results.Cost) {
	page := cost.Page
	if page != nil && page.Most.Median == 0 {
		page = nil
	}
	optional(l, page, func(c results.PageCost) {
		l.number("to_95_percent_median_s", c.Most.Median)
		l.estimate("to_95_percent_overhead", c.Most.Overhead)
		l.number("small_page_megabytes", c.Smallest.Megabytes)
		l.estimate("small_bandwidth_overhead", c.Smallest.Bandwidth)
		l.estimate("small_time_overhead", c.Smallest.Time)
		l.estimate("small_to_95_percent_overhead", c.Smallest.Most)
	})
	for _, name := range simulator.UseNames() {
		var use *simulator.Use
		if cost.Browsing != nil {
			use = cost.Browsing.Use(name)
		}
		optional(l, use, func(u simulator.Use) {
			column := strings.ReplaceAll(name, " ", "_")
			l.number(column+"_megabytes_an_hour", u.MegabytesAnHour)
			l.number(column+"_lag", u.Lag)
		})
	}
}

// addTest says what was tested on.
func addTest(l *line, run results.Run, s results.Score) {
	p := run.Protocol
	optional(l, run.Split.Recordings, func(r results.Recordings) { l.text("shared_recordings", strconv.FormatBool(r.Shared > 0)) })
	optional(l, p.TestRecording, func(n int) { l.text("test_recording", strconv.Itoa(n)) })
	l.text("test_circuit", p.TestCircuit.String())
	optional(l, p.Test, func(d results.Data) { l.text("test_data_sha256", d.Hash) })
	held := ""
	if len(s.Repeats) > 0 {
		held = s.Repeats[len(s.Repeats)-1].Recordings
	}
	l.text("repeat_recordings", held)
	l.text("seeds", seedList(p, " "))
}

// repeatedVisits is the sizes of group that any run tried.
func repeatedVisits(r results.Results) (sizes []int) {
	for _, run := range r.Runs {
		sizes = append(sizes, run.Protocol.Repeat...)
	}
	slices.Sort(sizes)
	return slices.DeleteFunc(slices.Compact(sizes), func(visits int) bool { return visits == 1 })
}

// encodeCSV has a line for each score, or for a row that has none.
func encodeCSV(r results.Results) ([]byte, error) {
	seeded := slices.ContainsFunc(r.Runs, func(run results.Run) bool { return run.BySeed != nil })
	lineOf := func(run results.Run, row, score int) line {
		at := func(run results.Run) line {
			return csvLine(r, run, run.Rows[row], append(slices.Clip(run.Rows[row].Scores), results.Score{})[score])
		}
		l := at(run)
		var bySeed []line
		for _, one := range run.BySeed {
			bySeed = append(bySeed, at(one))
		}
		if seeded {
			l.addDeviations(bySeed)
		}
		return l
	}
	lines := [][]string{lineOf(results.Run{Rows: make([]results.Row, 1)}, 0, 0).names}
	for _, run := range r.Runs {
		for i, row := range run.Rows {
			for score := range max(1, len(row.Scores)) {
				lines = append(lines, lineOf(run, i, score).values)
			}
		}
	}
	var b bytes.Buffer
	err := csv.NewWriter(&b).WriteAll(lines)
	return b.Bytes(), err
}
