package sittings

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/browsing"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

const (
	mostTabs          = 2
	openingsASitting  = 5
	sittingsForFinder = 100
)

// opening has the visit in each tab, by its place in one side of the split.
type opening []int

// newOpening opens a visit, and in a second tab any visit to another site.
func newOpening(visits sample.Visits, first, tabs int, random *rand.Rand) opening {
	o := opening{first}
	for len(o) < tabs {
		if other := random.IntN(len(visits)); visits[other].Class != visits[first].Class {
			o = append(o, other)
		}
	}
	return o
}

// sitting is one link's life, in which a person opens some tabs again and again.
type sitting struct {
	open   []opening
	starts []time.Duration
	cells  tracestore.Record
}

// cutOpenings is what an attacker cuts from sittings.
type cutOpenings struct {
	open   []opening
	traces tracestore.Batch // of the openings that were found
	at     []int            // each trace's opening
	claims int              // starts found, rightly or not
}

func (r Attacker) cutSittings(ctx context.Context, store *tracestore.Store, tabs int) (train, test cutOpenings, err error) {
	known, err := r.sit(ctx, store, "training", r.Split.Train.Monitored(), tabs)
	if err != nil {
		return train, test, err
	}
	unseen, err := r.sit(ctx, store, "test", r.Split.Test.Monitored(), tabs)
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
	finder, err := browsing.Train(ctx, examples, r.Plan.Seed)
	if err != nil {
		return train, test, err
	}
	if train, err = r.cut(ctx, store, finder, known); err == nil {
		test, err = r.cut(ctx, store, finder, unseen)
	}
	return train, test, err
}

// sit has an opening for every visit.
func (r Attacker) sit(ctx context.Context, store *tracestore.Store, side string, visits sample.Visits, tabs int) ([]sitting, error) {
	if len(slices.Compact(visits.Classes())) < mostTabs {
		return nil, fmt.Errorf("--browsing needs %s visits to two sites", side)
	}
	random := rand.New(rand.NewPCG(r.Plan.Seed, uint64(tabs)))
	var openings []opening
	for _, i := range random.Perm(len(visits)) {
		openings = append(openings, newOpening(visits, i, tabs, random))
	}
	shares := slices.Collect(slices.Chunk(openings, openingsASitting))
	sittings := make([]sitting, len(shares))
	return sittings, parallel.For(ctx, len(shares), func(n int) error {
		var loads []page.Load
		for _, i := range slices.Concat(shares[n]...) {
			loads = append(loads, r.Split.Loads[visits[i].Name])
		}
		cells, starts, err := r.Sim.Read(fmt.Sprintf("%s %d of %d tabs", side, n, tabs), loads, tabs)
		if err == nil {
			sittings[n].open, sittings[n].starts = shares[n], starts
			sittings[n].cells, err = store.Put(cells)
		}
		return err
	})
}

func (r Attacker) cut(ctx context.Context, store *tracestore.Store, finder browsing.Finder, sittings []sitting) (all cutOpenings, err error) {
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
			visit, err := store.Put(browsing.Cut(cells, found, i, r.wholeVisits()))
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
