package har

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// maxInitiators is how many of the scripts in a request's stack are kept.
const maxInitiators = 16

// fetch is what remains of an entry.
type fetch struct {
	role
	page, origin, url key
	redirect          key // where it sent the browser, if that is known
	initiators        []key
	navigation        *navigation // that it is a step of, or nil
	site              string
	start, end        time.Time
	wait, idle        time.Duration
	up, down          int
	answer            *Answer // if content is kept
	note              string  // to count if the fetch is used

	tls, redirects bool
	http1          bool // with TLS
	document       bool // it may be a tab's own
	front          bool // its path is "/"
	leads          bool // it is of a kind that leads to other requests
	cached         bool // it stays only to link its initiator with what it initiated
}

// heading is what an archive's list of pages says of one.
type heading struct {
	site   string // the host in its title or id, or ""
	start  time.Time
	repeat bool // it is a repeat view
}

// log gathers the fetches of one archive, and divides them into pages.
type log struct {
	fetches  []fetch
	headings map[key]heading
	sites    map[string]bool // all that were asked for, even in vain
	notes    map[string]int
}

func newLog() *log {
	return &log{headings: map[key]heading{}, sites: map[string]bool{}, notes: map[string]int{}}
}

func (l *log) count(note string, n int) {
	if n > 0 {
		l.notes[note] += n
	}
}

// add returns what remains of e until the next call, or nil.
func (l *log) add(e *entry) *fetch {
	a, web := parseAddress(e.Request.URL)
	if web {
		l.sites[a.site()] = true
	}
	status, start := e.Response.Status, date(e.Started)
	switch {
	case status < 100 || status > 999: // WebPageTest puts its own error codes here
		l.notes[noteFailed]++
		return nil
	case !web || e.Request.Method == http.MethodConnect:
		l.notes[noteLocal]++
		return nil
	}
	f := fetch{
		role: e.role(), page: keyOf(string(e.Page)), origin: keyOf(a.origin.String()), url: a.key(), site: a.site(),
		tls: a.tls(), http1: a.tls() && e.http1(), front: a.rest == "/", redirects: e.Response.redirects(), cached: e.cached(),
		start: start, end: start.Add(e.duration()), wait: e.Timings.Wait.duration(), idle: e.Response.idle(), up: e.up(),
	}
	f.down, f.note = e.down()
	kind := strings.ToLower(cmp.Or(string(e.Response.Content.MimeType), e.Response.header("Content-Type")))
	kind, _, _ = strings.Cut(kind, ";")
	if f.redirects {
		f.leads, f.redirect = true, a.follow(cmp.Or(string(e.Response.RedirectURL), e.Response.header("Location")))
	} else {
		download := strings.HasPrefix(e.Response.header("Content-Disposition"), "attachment")
		f.document = (f.top || !f.embedded && strings.Contains(kind, "html")) && status != http.StatusNoContent && !download
		f.leads = f.document || slices.ContainsFunc([]string{"html", "script", "css", "json"}, func(s string) bool { return strings.Contains(kind, s) })
	}
	for _, text := range slices.Compact(e.Initiator) {
		if k := urlKey(text); k != 0 && len(f.initiators) < maxInitiators && !slices.Contains(f.initiators, k) {
			f.initiators = append(f.initiators, k)
		}
	}
	l.fetches = append(l.fetches, f)
	return &l.fetches[len(l.fetches)-1]
}

// divide returns each page's fetches, in the order they began. One that names
// no page belongs to the page that began last before it.
func (l *log) divide() (pages [][]*fetch) {
	slices.SortStableFunc(l.fetches, func(a, b fetch) int { return a.start.Compare(b.start) })
	named := slices.ContainsFunc(l.fetches, func(f fetch) bool { return f.page != 0 })
	places := map[key]int{}
	for i := range l.fetches {
		f := &l.fetches[i]
		place, known := places[f.page]
		switch {
		case named && f.page == 0:
			place = len(pages) - 1
		case !known:
			place, places[f.page] = len(pages), len(pages)
			pages = append(pages, nil)
		}
		if place < 0 {
			l.notes[noteEarly]++
			continue
		}
		pages[place] = append(pages[place], f)
	}
	return pages
}

// without drops the unwanted loads, unless there are no others.
func (l *log) without(loads []*load, note string, unwanted func(*load) bool) []*load {
	kept := slices.DeleteFunc(slices.Clone(loads), unwanted)
	if len(kept) == 0 {
		return loads
	}
	l.count(note, len(loads)-len(kept))
	return kept
}

func (l *log) file() (File, error) {
	if !l.redate() {
		return File{}, errNoStart
	}
	var loads []*load
	for _, fetches := range l.divide() {
		loads = append(loads, l.loads(fetches)...)
	}
	loads = l.without(loads, noteRepeat, func(d *load) bool { return d.repeat })
	// Firefox makes a page of what the page before was still sending.
	loads = l.without(loads, noteFragment, func(d *load) bool { return d.own == nil })
	file := File{Notes: l.notes}
	for n, d := range loads {
		fetches := d.timely()
		l.count(noteEarly, len(d.fetches)-len(fetches))
		r := link(fetches, l.notes)
		if len(r.page.Requests) == 0 {
			l.notes[noteFragment]++
			continue
		}
		if err := r.page.Check(); err != nil {
			return File{}, fmt.Errorf("page %d: %w", n+1, err)
		}
		if r.Site = l.siteOf(d); fetches[0].answer != nil {
			r.Content = contentOf(d, fetches, r.origins)
		}
		file.Recordings = append(file.Recordings, r)
	}
	return file, nil
}
