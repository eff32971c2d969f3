package dataset

import (
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// item is a trace that has been found but not yet given its place in a set.
type item struct {
	names.Label
	load loader
}

func label(items []item) {
	labels := make([]*names.Label, len(items))
	for i := range items {
		labels[i] = &items[i].Label
	}
	names.Assign(labels)
}

func compareItems(a, b item) int { return names.Compare(a.Label, b.Label) }

// arrange puts labelled items into the set in natural order.
func (s *Set) arrange(items []item) error {
	slices.SortFunc(items, compareItems)
	seen := make(map[string]bool, len(items))
	for len(items) > 0 {
		n, numbered := 1, items[0].Visit >= 0
		for ; n < len(items) && items[n].Site == items[0].Site; n++ {
			numbered = numbered && items[n].Visit != items[n-1].Visit
		}
		site := Unmonitored
		if items[0].Site != "" {
			site = len(s.Sites)
			s.Sites = append(s.Sites, items[0].Site)
		}
		for position, it := range items[:n] {
			if seen[it.Name] {
				return fmt.Errorf("%s: two traces are named %q", s.path, it.Name)
			}
			seen[it.Name] = true
			if !numbered && site != Unmonitored && it.Visit >= 0 && it.Visit != position {
				s.repairs.record(it.Name, record.Tally{"renumbered visits of a site whose numbers repeat or are missing": 1})
			}
			if site == Unmonitored && len(s.Sites) > 0 && it.Visit < 0 {
				s.repairs.record(it.Name, record.Tally{"took files not named SITE-VISIT as unmonitored": 1})
			}
			if !numbered {
				it.Visit = position
			}
			s.Entries = append(s.Entries, Entry{it.Name, site, it.Visit})
			s.loaders = append(s.loaders, it.load)
		}
		items = items[n:]
	}
	return nil
}
