package dataset

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

// item is a trace that has been found but not yet given its place in a set.
type item struct {
	name  string
	site  string // "" if unmonitored
	visit int    // -1 if the name has no number
	load  loader
}

// stem is a file's name without its folder and trace extension.
func stem(name string) string {
	base := strings.TrimSuffix(path.Base(name), ".gz")
	switch ext := path.Ext(base); strings.ToLower(ext) {
	case ".cell", ".cells", ".txt", ".csv", ".tsv", ".log", ".dat", ".trace", ".pcap", ".pcapng", ".cap":
		return strings.TrimSuffix(base, ext)
	}
	return base
}

// number returns the value of a string of digits, or -1.
func number(s string) int {
	n, err := strconv.ParseUint(s, 10, 31)
	if err != nil {
		return -1
	}
	return int(n)
}

// splitName reads "site-visit", "site_visit" or "visit".
func splitName(name string) (site string, visit int) {
	s := stem(name)
	i := strings.LastIndexAny(s, "-_")
	if visit = number(s[i+1:]); visit < 0 || i <= 0 {
		return "", visit
	}
	return s[:i], visit
}

func meansUnmonitored(label string) bool {
	switch strings.ToLower(label) {
	case "unmonitored", "unmon", "background", "-1":
		return true
	}
	return false
}

// groupsSites reports whether a folder's name says how its traces are used,
// not which site they are from.
func groupsSites(folder string) bool {
	switch strings.ToLower(folder) {
	case ".", "monitored", "mon", "foreground", "train", "valid", "validation", "test":
		return true
	}
	return false
}

// label sets each item's site and visit from its name. A file's folder is its
// site, unless the names in that folder tell several sites apart.
func label(items []item) {
	firstSite, mixed := map[string]string{}, map[string]bool{}
	for i := range items {
		it := &items[i]
		it.site, it.visit = splitName(it.name)
		dir := path.Dir(it.name)
		if first := firstSite[dir]; first == "" {
			firstSite[dir] = it.site
		} else if it.site != "" && it.site != first {
			mixed[dir] = true
		}
	}
	for i := range items {
		it := &items[i]
		dir := path.Dir(it.name)
		// Among several folders, "2024-05-01_1" is a visit, not a site.
		byName := mixed[dir] && (len(firstSite) == 1 || it.site == "" || number(it.site) >= 0)
		if folder := path.Base(dir); meansUnmonitored(folder) || !groupsSites(folder) && !byName {
			it.site = folder
		}
		if meansUnmonitored(it.site) {
			it.site = ""
		}
	}
}

// compareItems orders by site, then visit, with unmonitored traces last.
func compareItems(a, b item) int {
	switch {
	case a.site == b.site && a.visit != b.visit:
		return cmp.Compare(a.visit, b.visit)
	case a.site == b.site:
		return compareNatural(a.name, b.name)
	case a.site == "" || b.site == "":
		return cmp.Compare(b.site, a.site)
	}
	return compareNatural(a.site, b.site)
}

// arrange puts labelled items into the set in natural order.
func (s *Set) arrange(items []item) error {
	slices.SortFunc(items, compareItems)
	names := make(map[string]bool, len(items))
	for len(items) > 0 {
		n, numbered := 1, items[0].visit >= 0
		for ; n < len(items) && items[n].site == items[0].site; n++ {
			numbered = numbered && items[n].visit != items[n-1].visit
		}
		site := Unmonitored
		if items[0].site != "" {
			site = len(s.Sites)
			s.Sites = append(s.Sites, items[0].site)
		}
		for position, it := range items[:n] {
			if names[it.name] {
				return fmt.Errorf("%s: two traces are named %q", s.path, it.name)
			}
			names[it.name] = true
			if !numbered && site != Unmonitored && it.visit >= 0 && it.visit != position {
				s.repairs.record(it.name, tally{"renumbered visits of a site whose numbers repeat or are missing": 1})
			}
			if site == Unmonitored && len(s.Sites) > 0 && it.visit < 0 {
				s.repairs.record(it.name, tally{"took files not named SITE-VISIT as unmonitored": 1})
			}
			if !numbered {
				it.visit = position
			}
			s.Entries = append(s.Entries, Entry{it.name, site, it.visit})
			s.loaders = append(s.loaders, it.load)
		}
		items = items[n:]
	}
	return nil
}

// compareNatural orders strings with runs of digits taken as numbers.
func compareNatural(a, b string) int {
	x, y := a, b
	for x != "" && y != "" {
		i, j := leadingDigits(x), leadingDigits(y)
		if i == 0 || j == 0 {
			if x[0] != y[0] {
				return cmp.Compare(x[0], y[0])
			}
			x, y = x[1:], y[1:]
			continue
		}
		m, n := strings.TrimLeft(x[:i], "0"), strings.TrimLeft(y[:j], "0")
		if c := cmp.Or(cmp.Compare(len(m), len(n)), cmp.Compare(m, n)); c != 0 {
			return c
		}
		x, y = x[i:], y[j:]
	}
	return cmp.Or(cmp.Compare(len(x), len(y)), cmp.Compare(a, b))
}

func leadingDigits(s string) int {
	n := 0
	for n < len(s) && '0' <= s[n] && s[n] <= '9' {
		n++
	}
	return n
}
