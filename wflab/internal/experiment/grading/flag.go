package grading

import (
	"cmp"
	"fmt"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// leastOnControl is the share of undefended pages that an attack must name to count.
const leastOnControl = 0.5

// Flag marks the scores of attacks that failed, which say nothing of a defense.
// The run's first row is the control, unless the data is measured as given.
func Flag(run *results.Run, asGiven bool) {
	flagFailedControls(run, asGiven)
	flagWeakBrowsing(run)
}

// testsElsewhere reports whether the test is meant to be unlike the training.
func testsElsewhere(run *results.Run) bool {
	p := run.Protocol
	return p.Test != nil || p.TestCircuit.RoundTrip > 0 || p.TestRecording != nil || run.Split.Recordings != nil && run.Split.By != ""
}

// flagFailedControls discounts an attack in every row if, without a defense, it
// does no better than guessing, or misses most whole traces. On a test that is
// unlike the training, such misses are the finding, and get only a note.
func flagFailedControls(run *results.Run, asGiven bool) {
	for slot, control := range run.Rows[0].Scores {
		guessing := control.Accuracy.Low <= run.Split.Chance
		missing := !asGiven && control.Loaded == 100 && control.Accuracy.Value < leastOnControl
		failure := ""
		switch {
		case asGiven && guessing:
			failure = results.AtChance
		case guessing, missing && !testsElsewhere(run):
			failure = results.FailedControl
		case missing:
			run.Note(fmt.Sprintf("On this test %s misses most undefended visits too, so judge a defense by its distance from the control.", control.Attack))
		}
		for _, row := range run.Rows {
			row.Scores[slot].Failure = cmp.Or(failure, row.Scores[slot].Failure)
		}
	}
}

// flagWeakBrowsing discounts an attack in every row if, without a defense, it
// misses most of the open pages, or does no better than guessing.
func flagWeakBrowsing(run *results.Run) {
	for slot, control := range run.Rows[0].BrowsingScores {
		precision, chance := control.PrecisionAt[control.Tabs-1], float64(control.Tabs)*run.Split.Chance
		if precision.Value >= leastOnControl && precision.Low > chance {
			continue
		}
		for _, row := range run.Rows {
			if len(row.BrowsingScores) > 0 {
				row.BrowsingScores[slot].Failure = results.FailedControl
			}
		}
	}
}
