// Package names tells a trace's site and visit from its path.
package names

import (
	"cmp"
	"path"
	"strconv"
	"strings"
)

// Label is a file's name, and the site and visit that it stands for.
type Label struct {
	Name  string
	Site  string // "" if unmonitored
	Visit int    // -1 if the name has no number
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

// Split reads "site-visit", "site_visit" or "visit".
func Split(name string) (site string, visit int) {
	s := stem(name)
	i := strings.LastIndexAny(s, "-_")
	if visit = number(s[i+1:]); visit < 0 || i <= 0 {
		return "", visit
	}
	return s[:i], visit
}

// MeansUnmonitored reports whether a label is a usual one for that class.
func MeansUnmonitored(label string) bool {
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

// Assign sets each item's site and visit from its name. A file's folder is its
// site, unless the names in that folder tell several sites apart.
func Assign(items []*Label) {
	firstSite, mixed := map[string]string{}, map[string]bool{}
	for i := range items {
		it := items[i]
		it.Site, it.Visit = Split(it.Name)
		dir := path.Dir(it.Name)
		if first := firstSite[dir]; first == "" {
			firstSite[dir] = it.Site
		} else if it.Site != "" && it.Site != first {
			mixed[dir] = true
		}
	}
	for i := range items {
		it := items[i]
		dir := path.Dir(it.Name)
		// Among several folders, "2024-05-01_1" is a visit, not a site.
		byName := mixed[dir] && (len(firstSite) == 1 || it.Site == "" || number(it.Site) >= 0)
		if folder := path.Base(dir); MeansUnmonitored(folder) || !groupsSites(folder) && !byName {
			it.Site = folder
		}
		if MeansUnmonitored(it.Site) {
			it.Site = ""
		}
	}
}

// Compare orders by site, then visit, with unmonitored traces last.
func Compare(a, b Label) int {
	switch {
	case a.Site == b.Site && a.Visit != b.Visit:
		return cmp.Compare(a.Visit, b.Visit)
	case a.Site == b.Site:
		return CompareNatural(a.Name, b.Name)
	case a.Site == "" || b.Site == "":
		return cmp.Compare(b.Site, a.Site)
	}
	return CompareNatural(a.Site, b.Site)
}

// CompareNatural orders strings with runs of digits taken as numbers.
func CompareNatural(a, b string) int {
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
