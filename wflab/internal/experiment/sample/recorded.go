package sample

import (
	"context"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
)

// Recorded is a dataset that was defended elsewhere, as on a testbed, with its
// dummies marked. Its visits pair with the control's by site and number. Its cost
// is left to whoever recorded it.
type Recorded struct {
	Label, Defense string
	Data
}

type visitID struct {
	site   string
	number int
}

func idOf(set *dataset.Set, e dataset.Entry) visitID { return visitID{set.SiteName(e), e.Visit} }

// dropUnrecorded keeps the visits that loaded under every defense, so that all
// rows are measured on the same ones.
func (s *Split) dropUnrecorded(ctx context.Context) error {
	for _, rec := range s.asked.Recorded {
		good := make([]bool, len(rec.Set.Entries))
		err := rec.Set.Each(ctx, 0, func(i int, t trace.Trace) error {
			good[i] = len(t)-tracestore.Dummies(t) >= s.asked.MinCells
			return nil
		})
		if err != nil {
			return err
		}
		index := rec.index()
		lost := s.drop(func(v Visit) bool {
			i, found := index[idOf(s.Set, v.Entry)]
			return !found || !good[i]
		})
		if lost > 0 {
			s.notef("Visits left out of every row because they are missing or too short under %s: %d.", rec.Label, lost)
		}
	}
	return nil
}

func (rec Recorded) index() map[visitID]int {
	index := map[visitID]int{}
	for i, e := range rec.Set.Entries {
		index[idOf(rec.Set, e)] = i
	}
	return index
}

// Store keeps the recorded trace of each of a split's visits.
func (rec Recorded) Store(ctx context.Context, store *tracestore.Store, s *Split) (tracestore.Batch, error) {
	visits, index := s.All(), rec.index()
	return store.Map(ctx, visits.Originals(), func(i int, _ trace.Trace) (trace.Trace, error) {
		return rec.Set.Load(index[idOf(s.Set, visits[i].Entry)])
	})
}
