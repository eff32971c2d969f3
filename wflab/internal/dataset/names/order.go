package names

import (
	"cmp"
	"strings"
)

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
