package experiment

import (
	"context"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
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
func (r *run) dropUnrecorded(ctx context.Context) error {
	for _, rec := range r.plan.Recorded {
		good := make([]bool, len(rec.Set.Entries))
		err := rec.Set.Each(ctx, 0, func(i int, t trace.Trace) error {
			good[i] = len(t)-dummies(t) >= r.plan.MinCells
			return nil
		})
		if err != nil {
			return err
		}
		index := rec.index()
		lost := r.split.drop(func(v visit) bool {
			i, found := index[idOf(r.data.Set, v.Entry)]
			return !found || !good[i]
		})
		if lost > 0 {
			r.notef("Visits left out of every row because they are missing or too short under %s: %d.", rec.Label, lost)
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

func (r *run) recorded(rec Recorded) source {
	return func(ctx context.Context, store *traceStore) (*subject, error) {
		visits, index := r.visits(), rec.index()
		all, err := store.Map(ctx, originals(visits), func(i int, _ trace.Trace) (trace.Trace, error) {
			return rec.Set.Load(index[idOf(r.data.Set, visits[i].Entry)])
		})
		if err != nil {
			return nil, err
		}
		row := results.Row{Label: rec.Label, Defense: rec.Defense}
		row.DataHash, err = rec.Set.Hash(ctx)
		return r.newSubject(row, all), err
	}
}
