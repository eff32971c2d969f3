package report

import (
	"bytes"
	"encoding/csv"
	"strconv"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// encodeEach has a line for each item of each score under each seed. It begins with
// the score's place, and fill adds the rest.
func encodeEach[T any](r results.Results, items func(results.Run, results.Score) []T, fill func(*line, T)) ([]byte, error) {
	var b bytes.Buffer
	w := csv.NewWriter(&b)
	makeLine := func(run results.Run, row results.Row, s results.Score, item T) (l line) {
		l.number("format", results.Format)
		l.text("run", run.Name)
		l.text("seed", strconv.FormatUint(run.Protocol.Seed, 10))
		l.text("defense", row.Label)
		l.text("attack", s.Attack)
		l.number("copies", float64(s.Copies))
		l.text("fresh_copies", strconv.FormatBool(s.Fresh))
		l.number("loaded_percent", float64(s.Loaded))
		l.text("recovery", s.Recovery)
		fill(&l, item)
		return l
	}
	_ = w.Write(makeLine(results.Run{}, results.Row{}, results.Score{}, *new(T)).names) // w.Error tells
	for _, run := range eachSeed(r.Runs...) {
		for _, row := range run.Rows {
			for _, s := range row.Scores {
				for _, item := range items(run, s) {
					_ = w.Write(makeLine(run, row, s, item).values)
				}
			}
		}
	}
	w.Flush()
	return b.Bytes(), w.Error()
}

func eachSeed(runs ...results.Run) (all []results.Run) {
	for _, run := range runs {
		if all = append(all, run.BySeed...); run.BySeed == nil {
			all = append(all, run)
		}
	}
	return all
}

func encodeSites(r results.Results) ([]byte, error) {
	return encodeEach(r, func(_ results.Run, s results.Score) []results.SiteAccuracy { return s.Sites }, func(l *line, s results.SiteAccuracy) {
		l.text("site", s.Site)
		l.text("visits", strconv.Itoa(s.Visits))
		l.number("accuracy", s.Accuracy)
	})
}

// prediction is what an attack said of a test visit.
type prediction struct {
	results.TestVisit
	likeliest   string
	confidence  float32
	unmonitored *bool // in the open world
}

func predictions(run results.Run, s results.Score) (list []prediction) {
	if s.Predictions == nil {
		return nil
	}
	for i, site := range s.Predictions.Sites {
		list = append(list, prediction{TestVisit: run.Tested[i], likeliest: site, confidence: s.Predictions.Confidence[i]})
		if s.Predictions.Unmonitored != nil {
			list[i].unmonitored = &s.Predictions.Unmonitored[i]
		}
	}
	return list
}

func encodePredictions(r results.Results) ([]byte, error) {
	return encodeEach(r, predictions, func(l *line, p prediction) {
		l.text("name", p.Name)
		l.text("site", p.Site)
		l.text("visit", strconv.Itoa(p.Visit))
		optional(l, p.Recording, func(n int) { l.text("recording", strconv.Itoa(n)) })
		l.text("predicted_site", p.likeliest)
		l.number("confidence", float64(p.confidence))
		optional(l, p.unmonitored, func(is bool) { l.text("predicted_unmonitored", strconv.FormatBool(is)) })
	})
}

func encodeConfusion(r results.Results) ([]byte, error) {
	return encodeEach(r, func(run results.Run, s results.Score) []outcome { return outcomes(predictions(run, s)) }, func(l *line, o outcome) {
		l.text("site", o.site)
		l.text("answer", o.answer)
		l.text("visits", strconv.Itoa(o.visits))
	})
}
