package sample

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// holdOut keeps for the test loads what is meant for them alone. It comes before
// any page is loaded, and all further copies are of these loads, so no attack or
// fit can meet a tested recording.
func (s *Split) holdOut() {
	if s.Loads == nil {
		return
	}
	if s.asked.By != "" || s.asked.TestRecording != nil {
		s.Train, s.Test = s.deal(s.Train, false), s.deal(s.Test, true)
		s.Set.Recordings = dataset.RecordingsOf(slices.Collect(maps.Values(s.Loads)))
	}
	for _, v := range s.Test {
		load := s.Loads[v.Name]
		load.Circuit = cmp.Or(s.asked.TestCircuit, load.Circuit)
		s.Loads[v.Name] = load
	}
}

// deal has each site's loads take the recordings of their side in turn. It drops
// the loads of a site that has none there.
func (s *Split) deal(side Visits, tested bool) Visits {
	turn := map[int]int{}
	return slices.DeleteFunc(side, func(v Visit) bool {
		if v.Site == dataset.Unmonitored {
			return false
		}
		load := s.Loads[v.Name]
		var choice []int
		for i, p := range load.Source().Recordings {
			if n := s.asked.TestRecording; (p.Tested || n != nil && *n == i) == tested {
				choice = append(choice, i)
			}
		}
		if len(choice) == 0 {
			return true
		}
		load.Recording = choice[turn[v.Site]%len(choice)]
		s.Loads[v.Name] = load
		turn[v.Site]++
		return false
	})
}

// CheckTestRecording wants recording n, and another, of every site.
func CheckTestRecording(pages page.Set, n int) error {
	for _, site := range pages.Sites {
		switch count := len(site.Recordings); {
		case n >= count:
			return fmt.Errorf("--test-recording %d: site %q has no such recording; it has %d, and they count from 0", n, site.Name, count)
		case count == 1:
			return fmt.Errorf("--test-recording %d: site %q has only that recording, so none is left to train on", n, site.Name)
		}
	}
	return nil
}

// Without returns pages that lack recording n of each site.
func (d Data) Without(n int) (Data, error) {
	if d.Set.Pages == nil || d.Set.IsSplit() {
		return d, errors.New("--test-recording is for pages without train and test folders")
	}
	pages := *d.Set.Pages
	if err := CheckTestRecording(pages, n); err != nil {
		return d, err
	}
	pages.Sites = slices.Clone(pages.Sites)
	for i, site := range pages.Sites {
		pages.Sites[i].Recordings = slices.Delete(slices.Clone(site.Recordings), n, n+1)
	}
	d.Set, d.Origin.Without = dataset.FromPages(pages), &n
	return d, nil
}

// noteSides says where a split that the data gave is not what it seems.
func (s *Split) noteSides() {
	if s.asked.By == "" || !s.asked.Attacked {
		return
	}
	if untested := len(s.Sites) - len(slices.Compact(s.Test.Monitored().Classes())); untested > 0 {
		s.notef("Sites that are trained on but have no test visit: %d.", untested)
	}
	if s.asked.OpenWorld && s.Set.Side(s.Test[len(s.Test)-1].Index) == dataset.Either {
		s.notef("The unmonitored visits all came from one side, so the last fifth of them is tested on.")
	}
	trained, equal := map[[32]byte]bool{}, 0
	for _, v := range s.Train {
		trained[v.Original.Sum] = true
	}
	for _, v := range s.Test {
		if trained[v.Original.Sum] {
			equal++
		}
	}
	if equal > 0 {
		s.notef("Training and test share traces: %d of the tested ones equal one that was trained on.", equal)
	}
}
