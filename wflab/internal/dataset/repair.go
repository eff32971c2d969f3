package dataset

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// Repair is one kind of change that the reader made to its input.
type Repair struct {
	What    string `json:"what"`
	Count   int    `json:"count"`
	Files   int    `json:"files"`   // how many files or traces it touched
	Example string `json:"example"` // the first of them
}

func (r Repair) String() string {
	if r.Files > 1 {
		return fmt.Sprintf("%s: %d (%q and %d more)", r.What, r.Count, r.Example, r.Files-1)
	}
	return fmt.Sprintf("%s: %d (%q)", r.What, r.Count, r.Example)
}

// ledger sums tallies, each file's once.
type ledger struct {
	mu     sync.Mutex
	seen   map[[2]string]bool
	totals map[string]Repair
}

func (l *ledger) record(name string, t record.Tally) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.seen == nil {
		l.seen, l.totals = map[[2]string]bool{}, map[string]Repair{}
	}
	for what, n := range t {
		if l.seen[[2]string{name, what}] {
			continue
		}
		l.seen[[2]string{name, what}] = true
		r := l.totals[what]
		if r.Files == 0 || names.CompareNatural(name, r.Example) < 0 {
			r.Example = name
		}
		l.totals[what] = Repair{what, r.Count + n, r.Files + 1, r.Example}
	}
}

func (l *ledger) list() []Repair {
	l.mu.Lock()
	defer l.mu.Unlock()
	var all []Repair
	for _, what := range slices.Sorted(maps.Keys(l.totals)) {
		all = append(all, l.totals[what])
	}
	return all
}
