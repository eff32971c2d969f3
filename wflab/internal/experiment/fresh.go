package experiment

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// stream is an endless supply of copies of the training visits. The zero value
// supplies none.
type stream struct {
	fresh attack.Fresh
	key   string // of all that the copies depend on, since they cannot be hashed
}

// newStream defends a trace again with new randomness. It loads a page again
// from the same recording, with a new circuit, sizes and pauses as well: an
// attacker can do that, and a defense without randomness would otherwise give
// the same copy every time.
func (r *run) newStream(sim *simulator.Simulator, row results.Row) stream {
	if !r.plan.Fresh {
		return stream{}
	}
	return stream{
		key: r.streamKey(row),
		fresh: func(i int, number uint64) (trace.Trace, []scheduler.Decision, error) {
			t, stats, err := r.defendAnew(sim, r.split.train[i], freshSuffix(number))
			return observe(t), stats.Transcript, err
		},
	}
}

func (r *run) streamKey(row results.Row) string {
	var names []string
	for _, v := range r.split.train {
		names = append(names, v.Name, r.data.Set.SiteName(v.Entry))
	}
	return cache.Key(r.Build, row.Defense, row.Options, row.FileHash, r.plan.Network, r.plan.Draws(), names, originals(r.split.train).Digest())
}

// No visit's name holds a NUL, so a copy shares its draws with none.
func freshSuffix(number uint64) string { return fmt.Sprintf("\x00fresh %d", number) }

func (r *run) defendAnew(sim *simulator.Simulator, v visit, suffix string) (trace.Trace, simulator.Stats, error) {
	if r.data.Loads != nil {
		return r.data.simulate(sim, v.index, suffix)
	}
	original, err := v.original.Load()
	if err != nil {
		return nil, simulator.Stats{}, err
	}
	return r.data.Defend(sim, v.Entry, suffix, original)
}

// controlStream loads pages again. Undefended traces have no other copies.
func (r *run) controlStream() (stream, error) {
	if r.data.Loads == nil {
		return stream{}, nil
	}
	sim, err := simulator.New(simulator.Null(), r.plan.Network, r.plan.Seed)
	return r.newStream(sim, results.Row{}), err
}

// cut keeps the first percent of each copy.
func (s stream) cut(percent int) stream {
	if s.fresh == nil || percent == 100 {
		return s
	}
	return stream{key: cache.Key(s.key, percent), fresh: func(i int, number uint64) (trace.Trace, []scheduler.Decision, error) {
		t, _, err := s.fresh(i, number)
		return loaded(t, percent), nil, err
	}}
}

// noteFresh says what the word means for this run's data and attacks.
func (r *run) noteFresh() {
	if !r.plan.Fresh || len(r.attacks) == 0 {
		return
	}
	if r.data.Loads != nil {
		r.notef("A fresh copy of a page is a new load of a training visit's recording, with its own circuit, sizes and pauses.")
	} else {
		r.notef("A fresh copy of a trace is the same visit, defended with new randomness. The control has only its own traces.")
	}
	for _, a := range r.attacks {
		if !isNetwork(a.Name()) {
			r.notef("%s has no epochs, so for fresh copies it trains on %d of each visit.", a.Name(), attack.ForestCopies)
		}
	}
}
