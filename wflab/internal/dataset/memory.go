package dataset

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// FromTraces makes a set of traces held in memory: monitored[site][visit],
// then the unmonitored ones.
func FromTraces(monitored [][]trace.Trace, unmonitored []trace.Trace) *Set {
	s := &Set{Timed: true}
	for site, visits := range monitored {
		s.Sites = append(s.Sites, strconv.Itoa(site))
		for visit, t := range visits {
			s.add(site, visit, func() trace.Trace { return slices.Clone(t) })
		}
	}
	for n, t := range unmonitored {
		s.add(Unmonitored, n, func() trace.Trace { return slices.Clone(t) })
	}
	return s
}

// Generated makes a set whose traces the model produces on demand. Each
// unmonitored trace is a visit to a site of its own.
func Generated(model pageload.Model, sites, visits, unmonitored int) *Set {
	s := &Set{Timed: true}
	for site := range sites {
		s.Sites = append(s.Sites, strconv.Itoa(site))
		for visit := range visits {
			s.add(site, visit, func() trace.Trace { return model.Visit(site, visit) })
		}
	}
	for n := range unmonitored {
		s.add(Unmonitored, n, func() trace.Trace { return model.Visit(-1-n, 0) })
	}
	return s
}

// FromPages makes a set of pages held in memory.
func FromPages(pages page.Set) *Set { return &Set{Timed: true, Pages: &pages} }

// OfLoads makes a set of the traces that run gives for loads of s's pages.
func (s *Set) OfLoads(loads []page.Load, run func(page.Load) (trace.Trace, error)) *Set {
	traces := &Set{Timed: true, path: s.path, Recordings: RecordingsOf(loads), Loads: map[string]page.Load{}}
	split := slices.ContainsFunc(s.Pages.Unmonitored, func(p page.Page) bool { return p.Tested })
	for _, load := range loads {
		traces.Loads[load.Name] = load
		site, side := Unmonitored, Either
		if load.Site != "" {
			if load.Visit == 0 {
				traces.Sites = append(traces.Sites, load.Site)
			}
			site = len(traces.Sites) - 1
		} else if split {
			side = sideIf(s.Pages.Unmonitored[load.Visit].Tested)
		}
		traces.Entries, traces.sides = append(traces.Entries, Entry{load.Name, site, load.Visit}), append(traces.sides, side)
		traces.loaders = append(traces.loaders, func() (record.Trace, error) {
			cells, err := run(load)
			return record.Trace{Cells: cells}, err
		})
	}
	return traces
}

func (s *Set) add(site, visit int, get func() trace.Trace) {
	name := strconv.Itoa(visit)
	if site != Unmonitored {
		name = fmt.Sprintf("%d-%d", site, visit)
	}
	s.Entries = append(s.Entries, Entry{Name: name, Site: site, Visit: visit})
	s.loaders = append(s.loaders, func() (record.Trace, error) { return record.Trace{Cells: get(), Untimed: !s.Timed}, nil })
}

// Keep returns the set with only some of its sites, and how many those are. It
// has no unmonitored visits, and lasts as long as s is open.
func (s *Set) Keep(wanted func(site int) bool) (*Set, int) {
	if s.Pages == nil {
		kept := s.KeepEntries(func(i int) bool { return s.Entries[i].Site != Unmonitored && wanted(s.Entries[i].Site) })
		return kept, len(kept.Sites)
	}
	kept := &Set{Timed: s.Timed, path: s.path, Pages: new(page.Set)}
	for i, site := range s.Pages.Sites {
		if wanted(i) {
			kept.Pages.Sites = append(kept.Pages.Sites, site)
		}
	}
	return kept, len(kept.Pages.Sites)
}

// KeepEntries returns the wanted entries as a set, with the sites that remain.
func (s *Set) KeepEntries(wanted func(i int) bool) *Set {
	kept := &Set{Timed: s.Timed, path: s.path, mayHaveCopies: s.mayHaveCopies, Recordings: s.Recordings, Loads: s.Loads}
	lastSite := Unmonitored
	for i, e := range s.Entries {
		if !wanted(i) {
			continue
		}
		if e.Site != Unmonitored {
			if e.Site != lastSite {
				kept.Sites, lastSite = append(kept.Sites, s.Sites[e.Site]), e.Site
			}
			e.Site = len(kept.Sites) - 1
		}
		kept.Entries, kept.sources, kept.loaders = append(kept.Entries, e), append(kept.sources, s.Source(i)), append(kept.loaders, s.loaders[i])
		kept.sides = append(kept.sides, s.Side(i))
	}
	return kept
}
