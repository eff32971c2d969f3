// Package results is what an experiment found, in the form of results.json.
// Simulated and recorded traces give the same types. Shares run from 0 to 1.
package results

import (
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/bayes"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/leakage"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Format is the version of results.json and results.csv.
const Format = 1

// Results is one report.
type Results struct {
	Format  int    `json:"format"`
	Title   string `json:"title"`
	Version string `json:"wflab_version"`
	Command string `json:"command"`
	Data    Data   `json:"data"`
	Runs    []Run  `json:"runs"`
}

// Data describes the undefended dataset.
type Data struct {
	Name string `json:"name"`
	Hash string `json:"sha256"`
	Note string `json:"note,omitempty"`
}

// Protocol is how a run is measured.
type Protocol struct {
	Seed      uint64 `json:"seed"`
	Sites     int    `json:"sites,omitempty"`      // use only the first so many
	TrainSize int    `json:"train_size,omitempty"` // most training visits of a site
	MinCells  int    `json:"min_cells"`
	// Without a range, the last fifth of the visit numbers is the test set,
	// and all that is not tested is trained on.
	TrainVisits     *Range `json:"train_visits,omitempty"`
	TestVisits      *Range `json:"test_visits,omitempty"`
	TrainUndefended bool   `json:"train_undefended"`
	OpenWorld       bool   `json:"open_world"`
	ShuffleLabels   bool   `json:"shuffle_labels"`
	Leakage         bool   `json:"leakage"`
	Browsing        bool   `json:"browsing,omitempty"`
	Bayes           bool   `json:"bayes,omitempty"`
	// Each of these adds a Variant. Stages and Recover use the first of Copies,
	// and Stages use fresh ones if there are no others.
	Copies  []int    `json:"copies"`
	Fresh   bool     `json:"fresh_copies,omitempty"`
	Stages  []int    `json:"stages,omitempty"`
	Recover []string `json:"recover,omitempty"`
	// Repeat is numbers of test visits to one site that the attacker combines.
	Repeat []int `json:"repeat,omitempty"`
	// Paired is the share of training visits that recovery sees undefended too.
	Paired  float64           `json:"paired"`
	Budget  attack.Budget     `json:"budget"`
	Network simulator.Network `json:"network"` // of the simulated rows
	// For pages: the loads of each site, and the circuit if it was not drawn.
	// Results that do not name their Pauses had them cut.
	Loads   int          `json:"loads,omitempty"`
	Circuit page.Circuit `json:"circuit,omitzero"`
	Pauses  page.Pauses  `json:"pauses,omitempty"`
	Browser page.Browser `json:"browser,omitempty"`
	// TestRecording is the one of each site that only the test loads take.
	TestRecording *int `json:"test_recording,omitempty"`
	// TestCircuit, unless it is zero, is that of every test load.
	TestCircuit page.Circuit `json:"test_circuit,omitzero"`
	// RepeatRecordings is how many a group of Repeat should hold: one or several.
	RepeatRecordings string `json:"repeat_recordings,omitempty"`
	// Test is the dataset that is tested on, if it is another.
	Test *Data `json:"test_data,omitempty"`
	// Seeds, if set, are each run in place of Seed, and the figures are means.
	Seeds []uint64 `json:"seeds,omitempty"`
	// Plot, if set, is the visit that each row's Traffic shows, as SITE-VISIT.
	Plot string `json:"plot,omitempty"`
}

// Draws says how the run's pages become loads.
func (p Protocol) Draws() page.Draws {
	return page.Draws{Loads: p.Loads, Seed: p.Seed, Circuit: p.Circuit, Pauses: p.Pauses, Browser: p.Browser}
}

// Run is one protocol applied to several defenses.
type Run struct {
	Name     string   `json:"name"`
	About    string   `json:"about,omitempty"`
	Protocol Protocol `json:"protocol"`
	Split    Split    `json:"split"`
	Attacks  []string `json:"attacks"`
	Rows     []Row    `json:"rows"` // the control comes first
	Notes    []string `json:"notes,omitempty"`
	// Tested lists the test visits, in the order of each score's Predictions.
	Tested []TestVisit `json:"tested,omitempty"`
	// BySeed has the runs of which this is the mean. Only they hold predictions.
	BySeed []Run `json:"by_seed,omitempty"`
}

// Split counts the traces on each side.
type Split struct {
	Sites            int     `json:"sites"`
	TrainVisits      string  `json:"train_visits"`
	TestVisits       string  `json:"test_visits"`
	Train            int     `json:"train"`
	Test             int     `json:"test"`
	TrainUnmonitored int     `json:"train_unmonitored"`
	TestUnmonitored  int     `json:"test_unmonitored"`
	Dropped          int     `json:"dropped"` // as too short
	Chance           float64 `json:"chance"`  // of always guessing the commonest site
	// Recordings is set if the attacked visits are loads of pages.
	Recordings *Recordings `json:"recordings,omitempty"`
	// By is set if the data gave the split.
	By string `json:"by,omitempty"`
}

// The values of Split.By.
const (
	SplitByFolders  = "folders"
	SplitByTestData = "test data"
)

// Recordings says which ones the monitored loads of each side took.
type Recordings struct {
	Train string `json:"train"`
	Test  string `json:"test"`
	// Shared counts the test loads whose recording was also trained on.
	Shared int `json:"shared_test_loads"`
}

// Row is one setting of one defense.
type Row struct {
	Label     string            `json:"label"`
	Defense   string            `json:"defense"` // empty for the control
	Options   map[string]string `json:"options,omitempty"`
	FileHash  string            `json:"file_sha256,omitempty"` // of its pool or model
	SiteAware bool              `json:"site_aware"`
	// DataHash is set if the traces were recorded and not simulated.
	DataHash   string           `json:"data_sha256,omitempty"`
	Cost       Cost             `json:"cost"`
	Scores     []Score          `json:"scores"`
	Recoveries []Recovery       `json:"recoveries,omitempty"`
	Leakage    *leakage.Leakage `json:"leakage,omitempty"`
	Traffic    Traffic          `json:"traffic"`

	BrowsingScores []BrowsingScore `json:"browsing_scores,omitempty"`
	// CostDeviation has, for a mean over seeds, the deviation of each figure of Cost.
	CostDeviation *Cost `json:"cost_sd,omitempty"`
}

// Cost is measured over the training and test visits.
type Cost struct {
	Bandwidth scoring.Estimate  `json:"bandwidth"`
	Time      scoring.Estimate  `json:"time"` // to the last real cell
	Delay     *Delay            `json:"cell_delay,omitempty"`
	PageLoad  *scoring.Estimate `json:"page_load_s,omitempty"`
	// For pages, Time runs to the last byte of an answer.
	Page     *PageCost           `json:"page,omitempty"`
	Browsing *simulator.Browsing `json:"browsing,omitempty"`
	// Bound is the most bits that a visit shows, if its defense draws its decisions.
	Bound *scoring.Estimate `json:"bound_bits,omitempty"`
}

// BoundOf returns the mean of the visits' bits, or nil if they had no draws.
func BoundOf(visits []steps.Tally) *scoring.Estimate {
	bits := steps.Bound(visits)
	if bits == nil {
		return nil
	}
	return new(scoring.Ratio(bits, slices.Repeat([]float64{1}, len(bits))))
}

// Delay is how long real cells waited.
type Delay struct {
	Mean float64 `json:"mean_s"`
	P95  float64 `json:"p95_s"`
}

// Variant is what an attack was given.
type Variant struct {
	Copies int `json:"copies"` // of each training visit; 0 if Fresh
	// Fresh is a new copy at every use, until validation stops improving.
	Fresh    bool   `json:"fresh_copies,omitempty"`
	Loaded   int    `json:"loaded_percent"`
	Recovery string `json:"recovery,omitempty"`
}

// String is empty for one copy of whole, unrecovered traces.
func (v Variant) String() string {
	var parts []string
	if v.Copies > 1 {
		parts = append(parts, fmt.Sprintf("K=%d", v.Copies))
	}
	if v.Fresh {
		parts = append(parts, "fresh copies")
	}
	if v.Loaded < 100 {
		parts = append(parts, fmt.Sprintf("%d%% loaded", v.Loaded))
	}
	if v.Recovery != "" {
		parts = append(parts, "after "+v.Recovery)
	}
	return strings.Join(parts, ", ")
}

// Reasons why a score says nothing about a defense.
const (
	FailedControl  = "failed on the undefended control"
	FailedTraining = "did not learn its training set"
	AtChance       = "did no better than guessing" // where there is no control
)

// Score is how one attack did.
type Score struct {
	Attack string `json:"attack"`
	Variant
	scoring.Closed
	Open          *scoring.Open      `json:"open_world,omitempty"`
	Repeats       []scoring.Repeat   `json:"repeats,omitempty"`
	Bayes         *bayes.Estimate    `json:"bayes,omitempty"`
	TrainAccuracy float64            `json:"train_accuracy"`
	Failure       string             `json:"failure,omitempty"`
	Exposed       []SiteRecall       `json:"most_exposed_sites"`
	Settings      map[string]any     `json:"settings,omitempty"`
	Importance    map[string]float64 `json:"importance,omitempty"`
	Curve         []attack.Epoch     `json:"learning_curve,omitempty"`
	Sites         []SiteAccuracy     `json:"sites,omitempty"`
	Predictions   *Predictions       `json:"predictions,omitempty"`
}

// SiteRecall is the share of a site's test visits that were recognized.
type SiteRecall struct {
	Site   string  `json:"site"`
	Recall float64 `json:"recall"`
}

// Strongest returns the score with the highest accuracy, or nil if every attack
// failed. A failed attack can raise that figure, but never stands alone.
func (r Row) Strongest() *Score {
	var best *Score
	sound := false
	for i := range r.Scores {
		s := &r.Scores[i]
		sound = sound || s.Failure == ""
		if best == nil || s.Accuracy.Value > best.Accuracy.Value {
			best = s
		}
	}
	if !sound {
		return nil
	}
	return best
}

// StrongestNetwork is Strongest among the scores that have a Bayes estimate and
// did not fail.
func (r Row) StrongestNetwork() *Score {
	r.Scores = slices.DeleteFunc(slices.Clone(r.Scores), func(s Score) bool { return s.Bayes == nil || s.Failure != "" })
	return r.Strongest()
}

// Recovery compares the dummies that a method found in the test set with the
// true ones.
type Recovery struct {
	Method string `json:"method"`
	Pairs  int    `json:"pairs"`
	scoring.Retrieval
	// BaselineF1 is the F1 of calling every cell a dummy.
	BaselineF1 float64        `json:"baseline_f1"`
	Settings   map[string]any `json:"settings,omitempty"`
}
