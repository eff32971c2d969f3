package experiment

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/browsing"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

const (
	mostTabs          = 2
	openingsASitting  = 5
	sittingsForFinder = 100
)

// sitting is one link's life, in which a person opens some tabs again and again.
type sitting struct {
	open   [][]int // the classes of each opening's tabs
	starts []time.Duration
	cells  stored
}

// cutOpenings is what an attacker cuts from sittings.
type cutOpenings struct {
	open   [][]int
	traces batch // of the openings that were found
	at     []int // each trace's opening
	claims int   // starts found, rightly or not
}

// attackBrowsing has each attack name pages on links that carry one after
// another. It trains on sittings of the training visits, and is told how many
// tabs are opened at a time, but not when.
func (r *run) attackBrowsing(ctx context.Context, sim *simulator.Simulator, row *results.Row) error {
	if !r.plan.Browsing || len(r.attacks) == 0 {
		return nil
	}
	store, err := newTraceStore(string(r.Cache))
	if err != nil {
		return err
	}
	defer store.Close()
	for tabs := 1; tabs <= mostTabs; tabs++ {
		train, test, err := r.cutSittings(ctx, store, sim, tabs)
		if err != nil {
			return err
		}
		for _, a := range r.attacks {
			guesses, err := r.guess(ctx, a, train, test, tabs)
			if err != nil {
				return fmt.Errorf("%s on browsing: %w", a.Name(), err)
			}
			score := results.BrowsingScore{
				Attack: a.Name(), Tabs: tabs, Openings: len(test.open), Starts: scoring.Retrieved(len(test.traces), test.claims, len(test.open)),
			}
			for k := 1; k <= tabs; k++ {
				score.PrecisionAt = append(score.PrecisionAt, browsing.PrecisionAt(k, guesses, test.open))
			}
			r.logf("%s on %s, browsing with %d open: %.1f%%", a.Name(), row.Label, tabs, 100*score.PrecisionAt[tabs-1].Value)
			row.BrowsingScores = append(row.BrowsingScores, score)
		}
	}
	return nil
}

func (r *run) cutSittings(ctx context.Context, store *traceStore, sim *simulator.Simulator, tabs int) (train, test cutOpenings, err error) {
	known, err := r.sit(ctx, store, sim, "training", r.split.monitored(r.split.train), tabs)
	if err != nil {
		return train, test, err
	}
	unseen, err := r.sit(ctx, store, sim, "test", r.split.monitored(r.split.test), tabs)
	if err != nil {
		return train, test, err
	}
	examples := make([]browsing.Sitting, min(len(known), sittingsForFinder))
	for i := range examples {
		examples[i].Starts = known[i].starts
		if examples[i].Cells, err = known[i].cells.Load(); err != nil {
			return train, test, err
		}
	}
	finder, err := browsing.Train(ctx, examples, r.plan.Seed)
	if err != nil {
		return train, test, err
	}
	if train, err = cut(ctx, store, finder, known); err == nil {
		test, err = cut(ctx, store, finder, unseen)
	}
	return train, test, err
}

// sit opens every visit once, and in a second tab any visit to another site.
func (r *run) sit(ctx context.Context, store *traceStore, sim *simulator.Simulator, side string, visits []visit, tabs int) ([]sitting, error) {
	if len(slices.Compact(classes(visits))) < mostTabs {
		return nil, fmt.Errorf("--browsing needs %s visits to two sites", side)
	}
	random := rand.New(rand.NewPCG(r.plan.Seed, uint64(tabs)))
	var openings [][]visit
	for _, i := range random.Perm(len(visits)) {
		opening := []visit{visits[i]}
		for len(opening) < tabs {
			if other := visits[random.IntN(len(visits))]; other.class != visits[i].class {
				opening = append(opening, other)
			}
		}
		openings = append(openings, opening)
	}
	shares := slices.Collect(slices.Chunk(openings, openingsASitting))
	sittings := make([]sitting, len(shares))
	return sittings, parallel.For(ctx, len(shares), func(n int) error {
		var loads []page.Load
		for _, opening := range shares[n] {
			for _, v := range opening {
				loads = append(loads, r.data.Loads[v.Name])
			}
			sittings[n].open = append(sittings[n].open, classes(opening))
		}
		cells, starts, err := sim.Read(fmt.Sprintf("%s %d of %d tabs", side, n, tabs), loads, tabs)
		if err == nil {
			sittings[n].starts = starts
			sittings[n].cells, err = store.Put(cells)
		}
		return err
	})
}

func cut(ctx context.Context, store *traceStore, finder browsing.Finder, sittings []sitting) (all cutOpenings, err error) {
	parts := make([]cutOpenings, len(sittings))
	err = parallel.For(ctx, len(sittings), func(n int) error {
		cells, err := sittings[n].cells.Load()
		if err != nil {
			return err
		}
		found := finder.Find(cells)
		parts[n].claims = len(found)
		for opening, i := range browsing.Match(found, sittings[n].starts) {
			if i < 0 {
				continue
			}
			visit, err := store.Put(browsing.Cut(cells, found, i))
			if err != nil {
				return err
			}
			parts[n].traces, parts[n].at = append(parts[n].traces, visit), append(parts[n].at, opening)
		}
		return nil
	})
	for n, part := range parts {
		for _, opening := range part.at {
			all.at = append(all.at, len(all.open)+opening)
		}
		all.open, all.traces, all.claims = append(all.open, sittings[n].open...), append(all.traces, part.traces...), all.claims+part.claims
	}
	return all, err
}

// guess returns the best classes for each test opening, and none for one that
// was missed. A training trace is labelled with one of its tabs, each in turn,
// so the attack learns to share its scores among those that are open.
func (r *run) guess(ctx context.Context, a attack.Attack, train, test cutOpenings, tabs int) ([][]int, error) {
	guesses := make([][]int, len(test.open))
	if len(train.traces) == 0 || len(test.traces) == 0 {
		return guesses, nil
	}
	task := attack.Task{Classes: len(r.split.sites), Seed: r.plan.Seed, Budget: r.plan.Budget, Log: r.Log, Tests: []attack.Traces{test.traces.Observed()}}
	task.Train.Traces = train.traces.Observed()
	for i, opening := range train.at {
		task.Train.Labels, task.Train.Visits = append(task.Train.Labels, train.open[opening][i%tabs]), append(task.Train.Visits, i)
	}
	if r.plan.ShuffleLabels {
		r.shuffled(task.Train.Labels)
	}
	key := cache.Key("browsing", a.Name(), a.Version(), task.Classes, task.Seed, task.Budget, task.Train.Labels, train.traces.Digest(), test.traces.Digest(), test.at, len(guesses))
	return cache.Once(ctx, r.Cache, key, func(workDir string) ([][]int, error) {
		task.WorkDir = workDir
		outcome, err := runChecked(ctx, a, task)
		if err != nil {
			return nil, err
		}
		for i, scores := range outcome.Scores[0] {
			guesses[test.at[i]] = browsing.Best(scores, tabs)
		}
		return guesses, nil
	})
}
