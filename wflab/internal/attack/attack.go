// Package attack says what a website-fingerprinting attack is given, and what it
// must return. Its shape keeps test labels and dummy marks from any attack.
package attack

import (
	"context"
	"io"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// Traces yields traces on demand, so that many copies need not fit in memory.
type Traces struct {
	Count int
	// Load is safe for concurrent use, and gives the same cells every time. No
	// cell is marked as a dummy.
	Load func(i int) (trace.Trace, error)
	// Decisions, if set, returns those that the defense recorded, if any. An
	// observer could work them out from the cells.
	Decisions func(i int) []scheduler.Decision
}

// Training is the attacker's labelled data.
type Training struct {
	Traces
	Labels []int // from 0 to Classes-1
	// Visits numbers the visit that each trace was made from. Copies of one
	// visit must stay on the same side of a validation split.
	Visits []int
	// Fresh, if set, must be used: a network trains on a new copy at every use
	// of a trace, and any other attack on Expanded.
	Fresh Fresh
	// Partner, if set, says that each trace holds a second tab, and gives its
	// class in the fresh copy of that number. Number 0 is the trace itself.
	Partner func(i int, number uint64) int
}

// ByTab pairs the traces' rows of features with labels, for an attack that takes
// one label a row. A trace with two tabs stands once for each.
func (t Training) ByTab(rows [][]float32) ([][]float32, []int) {
	if t.Partner == nil {
		return rows, t.Labels
	}
	return slices.Repeat(rows, 2), slices.Concat(t.Labels, t.Partners())
}

// Partners lists the class of each trace's second tab, or is nil.
func (t Training) Partners() (classes []int) {
	for i := 0; i < t.Count && t.Partner != nil; i++ {
		classes = append(classes, t.Partner(i, 0))
	}
	return classes
}

// Task is one training, and the sets that the trained attack then scores.
type Task struct {
	Classes int
	// OpenWorld says that the last class is the unmonitored one.
	OpenWorld bool
	Train     Training
	Tests     []Traces
	Seed      uint64
	Budget    Budget
	// Unlimited has a network train until validation stops improving. The
	// budget's epochs are then a cap.
	Unlimited bool
	// WorkDir is the same whenever the task is, and may hold checkpoints.
	WorkDir string
	Log     io.Writer // for progress
}

// Budget trades strength for time. A zero field means the published value, or
// for Length, enough for the training traces.
type Budget struct {
	Length int     `json:"length,omitempty"` // cells of input
	Width  float64 `json:"width,omitempty"`  // factor on a network's channels
	Epochs int     `json:"epochs,omitempty"`
	Trees  int     `json:"trees,omitempty"`
}

// Outcome is what an attack made of the test sets.
type Outcome struct {
	// Scores[set][trace][class] sums to 1 over the classes.
	Scores [][][]float32
	// Settings records what was really used, such as the input length.
	Settings map[string]any
	// Importance, if the attack has it, is each feature's share of its decisions.
	Importance map[string]float64
	// Embeddings[set][trace] is what a network knows of a trace just before it decides.
	Embeddings [][][]float32
	// Curve is how a network learnt.
	Curve []Epoch
}

// Epoch is one pass over the training visits.
type Epoch struct {
	Loss float64 `json:"loss"`
	// These are for the training visits that were held out.
	Validation     float64 `json:"validation"` // accuracy, or with two tabs precision at 2
	ValidationLoss float64 `json:"validation_loss,omitempty"`
}

// Needs is what an attack asks of the lab. The zero value asks for nothing.
type Needs struct {
	// Network says that it trains in epochs and returns embeddings.
	Network bool
	// GPU sends its jobs to a cluster's nodes with one.
	GPU bool
	// Decisions says that it reads what a defense recorded in place of the cells.
	Decisions bool
	// WholeTraces says that it cuts its own training traces, and so is trained once
	// for all stages. Any other attack is trained on traces cut like the test set.
	WholeTraces bool
	// NoBudget says that it reads nothing of Task.Budget.
	NoBudget bool
	// Installed, if set, says what this machine lacks to run it.
	Installed func(context.Context) error
}

// Attack is one classifier.
type Attack interface {
	Name() string
	// Version changes whenever results would, so that cached ones are not reused.
	Version() string
	Needs() Needs
	Run(ctx context.Context, task Task) (Outcome, error)
}

// Configurable is an attack with options besides its budget.
type Configurable interface {
	Attack
	Options() options.Schema
	// Configure also returns what reports call the attack.
	Configure(options.Values) (_ Attack, label string, err error)
}
