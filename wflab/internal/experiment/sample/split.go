package sample

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Split says what each visit is for. It does not change once Draw has returned it.
type Split struct {
	Data
	Train, Test Visits
	Pool        Visits   // unmonitored, and in neither of the above
	Sites       []string // by class
	// Labels are the training visits' classes, as the attacker is told them.
	Labels  []int
	Summary results.Split
	Notes   []string

	asked Request
	store *tracestore.Store
}

// place goes by the set's own sides if it is told to, and else by visit numbers.
// It reads no trace.
func (s *Split) place() {
	set, p, bySides := s.Set, s.asked.Protocol, s.asked.By != ""
	bySite := make([]Visits, len(set.Sites))
	var unmonitored Visits
	for i, e := range set.Entries {
		if e.Site == dataset.Unmonitored {
			unmonitored = append(unmonitored, Visit{Entry: e, Index: i})
		} else {
			bySite[e.Site] = append(bySite[e.Site], Visit{Entry: e, Index: i})
		}
	}
	if p.Sites > 0 {
		bySite = bySite[:min(p.Sites, len(bySite))]
	}
	numbers := slices.Concat(bySite...).numbers()
	if len(numbers) == 0 {
		return
	}
	sideOf := func(v Visit) dataset.Side {
		if bySides {
			return set.Side(v.Index)
		}
		return dataset.Either
	}
	place := func(v Visit, number, firstTest int) {
		chosen := func(visits *results.Range) bool {
			return visits == nil || v.Site == dataset.Unmonitored || visits.Holds(number)
		}
		switch side := sideOf(v); {
		case side == dataset.Train && chosen(p.TrainVisits):
			s.Train = append(s.Train, v)
		case side == dataset.Test && chosen(p.TestVisits):
			s.Test = append(s.Test, v)
		case side != dataset.Either:
		case p.TrainVisits.Holds(number):
			s.Train = append(s.Train, v)
		case p.TestVisits.Holds(number), p.TestVisits == nil && number >= firstTest:
			s.Test = append(s.Test, v)
		case p.TrainVisits == nil:
			s.Train = append(s.Train, v)
		}
	}
	for _, visits := range bySite {
		// A site whose numbers all lie on one side is split by its own.
		firstTest, own := lastFifth(numbers), visits.numbers()
		if len(own) > 1 && (own[0] >= firstTest || own[len(own)-1] < firstTest) {
			firstTest = lastFifth(own)
		}
		for _, v := range visits {
			place(v, v.Visit, firstTest)
		}
	}
	if s.asked.NeedsPool {
		// A pool takes from the front, and nothing that is kept for the test.
		slices.SortStableFunc(unmonitored, func(a, b Visit) int { return cmp.Compare(sideOf(a), sideOf(b)) })
		reserved := len(slices.DeleteFunc(slices.Clone(unmonitored), func(v Visit) bool { return sideOf(v) == dataset.Test }))
		if p.OpenWorld {
			reserved /= 3
		}
		s.Pool, unmonitored = unmonitored[:reserved], unmonitored[reserved:]
	}
	if p.OpenWorld {
		// Unmonitored traces are spread over the visit numbers, so that a
		// tuning split leaves their test share unseen too.
		for i, v := range unmonitored {
			place(v, numbers[i*len(numbers)/len(unmonitored)], lastFifth(numbers))
		}
	}
}

func lastFifth(numbers []int) int { return numbers[len(numbers)*4/5] }

// drop removes the visits that are unusable, and counts those trained or
// tested on.
func (s *Split) drop(unusable func(Visit) bool) int {
	before := len(s.Train) + len(s.Test)
	s.Train, s.Test, s.Pool = slices.DeleteFunc(s.Train, unusable), slices.DeleteFunc(s.Test, unusable), slices.DeleteFunc(s.Pool, unusable)
	return before - len(s.Train) - len(s.Test)
}

// limitTraining keeps the first size training visits of each site, or all for 0.
func (s *Split) limitTraining(size int) {
	seen := map[int]int{}
	s.Train = slices.DeleteFunc(s.Train, func(v Visit) bool {
		seen[v.Site]++
		return size > 0 && v.Site != dataset.Unmonitored && seen[v.Site] > size
	})
}

// classify numbers the sites that have a training visit. It removes the test
// visits of the others, and counts them.
func (s *Split) classify() (orphans int) {
	classes := map[int]int{}
	for _, v := range s.Train {
		if _, known := classes[v.Site]; !known && v.Site != dataset.Unmonitored {
			classes[v.Site] = len(s.Sites)
			s.Sites = append(s.Sites, s.Set.Sites[v.Site])
		}
	}
	classes[dataset.Unmonitored] = len(s.Sites)
	orphans = s.drop(func(v Visit) bool { _, known := classes[v.Site]; return !known })
	for _, visits := range []Visits{s.Train, s.Test} {
		for i, v := range visits {
			visits[i].Class = classes[v.Site]
		}
	}
	return orphans
}

// check says what a split lacks. Costs alone need only a visit.
func (s *Split) check() (err error) {
	set, openWorld, attacked := s.Set, s.asked.OpenWorld, s.asked.Attacked
	switch {
	case !attacked && len(s.Sites) == 0:
		err = errors.New("no load is left to measure; see --min-cells")
	case !attacked:
	case len(set.Sites) < 2:
		err = errors.New("an attack needs traces of at least 2 sites, in files named SITE-VISIT or a folder for each site")
	case len(s.Sites) < 2:
		err = errors.New("fewer than 2 sites have a training visit; see --train-visits and --min-cells")
	case len(s.Test.Monitored()) == 0:
		err = errors.New("no visit is left to test on; see --test-visits and --min-cells")
	case openWorld && (len(s.Train.Monitored()) == len(s.Train) || len(s.Test.Monitored()) == len(s.Test)):
		err = errors.New("--open-world needs unmonitored traces, to train and to test on; see --unmonitored-label")
	default:
		err = s.checkCopies(set)
	}
	return err
}

// checkCopies refuses to test an attack on a trace that it was trained on.
func (s *Split) checkCopies(set *dataset.Set) error {
	if !set.MayHaveCopies() {
		return nil
	}
	prints, tested := make([]dataset.Fingerprint, len(set.Entries)), map[int]bool{}
	for i, v := range slices.Concat(s.Train, s.Test) {
		t, err := v.Original.Load()
		if err != nil {
			return err
		}
		prints[v.Index], tested[v.Index] = set.FingerprintOf(t), i >= len(s.Train)
	}
	leaks, example := 0, ""
	for _, group := range set.Copies(prints) {
		train := slices.IndexFunc(group, func(i int) bool { return !tested[i] })
		test := slices.IndexFunc(group, func(i int) bool { return tested[i] })
		if train >= 0 && test >= 0 {
			leaks++
			example = cmp.Or(example, fmt.Sprintf("the test visit %q is a duplicate of the training visit %q", set.Source(group[test]), set.Source(group[train])))
		}
	}
	if leaks == 0 {
		return nil
	}
	return fmt.Errorf("%s, which would flatter the attack (traces on both sides of the split: %d); "+
		"give --duplicates drop, or --duplicates keep if a defense made separate visits equal", example, leaks)
}

func (s *Split) summary(dropped int) results.Split {
	train, test := s.Train.Monitored(), s.Test.Monitored()
	return results.Split{
		Sites: len(s.Sites), TrainVisits: Spans(train.numbers()), TestVisits: Spans(test.numbers()),
		Train: len(train), TrainUnmonitored: len(s.Train) - len(train),
		Test: len(test), TestUnmonitored: len(s.Test) - len(test),
		Dropped: dropped, Chance: scoring.Chance(test.Classes(), len(s.Sites)),
		Recordings: s.recordings(), By: s.asked.By,
	}
}
