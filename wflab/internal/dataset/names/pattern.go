package names

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"regexp"
	"strings"
)

// Pattern is a user's description of paths, such as {site}/run{visit}/*.pcap.
// It matches the end of a path, with or without the file's extension.
type Pattern struct {
	text string
	// These differ in how much of a name they give to the site.
	most, least *regexp.Regexp
}

var patternPart = regexp.MustCompile(`\{[^{}]*\}|\*+|[^{}*]+|.`)

// ParsePattern reads {site}, {visit}, {n} for any other number, and * for any
// text within one name.
func ParsePattern(text string) (*Pattern, error) {
	var most, least strings.Builder
	for _, part := range patternPart.FindAllString(strings.TrimPrefix(strings.ReplaceAll(text, `\`, "/"), "./"), -1) {
		a, b := regexp.QuoteMeta(part), ""
		switch {
		case part == "{site}":
			a, b = `(?P<site>[^/]+)`, `(?P<site>[^/]+?)`
		case part == "{visit}":
			a = `(?P<visit>\d{1,9})`
		case part == "{n}":
			a = `\d+`
		case part == "*":
			a, b = `[^/]*?`, `[^/]*`
		case strings.ContainsAny(part, "{}*"):
			return nil, fmt.Errorf("%q is not known; want {site}, {visit}, {n} or *", part)
		}
		most.WriteString(a)
		least.WriteString(cmp.Or(b, a))
	}
	if strings.Count(text, "{site}") != 1 || strings.Count(text, "{visit}") > 1 {
		return nil, errors.New("want {site} once and {visit} at most once, as in '{site}/run{visit}/*.pcap'")
	}
	p := &Pattern{text: text}
	var errs [2]error
	p.most, errs[0] = regexp.Compile(`(?:^|/)` + most.String() + `$`)
	p.least, errs[1] = regexp.Compile(`(?:^|/)` + least.String() + `$`)
	return p, cmp.Or(errs[0], errs[1])
}

// fitted returns the spelling of a name that p matches, or "".
func (p *Pattern) fitted(name string) string {
	bare := Original(name)
	if ext := Extension(name); HasTraceExtension(name) || ext == ".har" || ext == ".json" {
		bare = bare[:len(bare)-len(path.Ext(bare))]
	}
	for _, spelling := range []string{bare, Original(name), name} {
		if p.most.MatchString(spelling) {
			return spelling
		}
	}
	return ""
}

// Takes reports whether a file is one of the dataset's.
func (p *Pattern) Takes(name string) bool { return p.fitted(name) != "" || InUnmonitoredFolder(name) }

// Assign labels files that p takes. It refuses a name that fits in two ways.
func (p *Pattern) Assign(labels []*Label) error {
	read := func(r *regexp.Regexp, name string) (site string, visit int) {
		m := r.FindStringSubmatch(name)
		if visit = -1; r.SubexpIndex("visit") >= 0 {
			visit = number(m[r.SubexpIndex("visit")])
		}
		return m[r.SubexpIndex("site")], visit
	}
	for _, l := range labels {
		if l.Opaque = true; InUnmonitoredFolder(l.Name) {
			l.Site, l.Visit, l.Form = "", -1, formUnmonitored
			continue
		}
		name := p.fitted(l.Name)
		l.Site, l.Visit = read(p.most, name)
		if site, visit := read(p.least, name); site != l.Site || visit != l.Visit {
			return fmt.Errorf("--names %q fits a name in two ways, as visit %d of %q or visit %d of %q; spell out more of it, with {n} for a number", p.text, l.Visit, l.Site, visit, site)
		}
		if l.Form = p.text; MeansUnmonitored(l.Site) {
			l.Site = ""
		}
	}
	numberRepeats(labels)
	return nil
}
