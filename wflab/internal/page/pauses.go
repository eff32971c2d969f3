package page

import (
	"errors"
	"slices"
	"time"
)

// Pauses says how much of a visit is measured. The zero value keeps all of it.
type Pauses string

// The values of Pauses.
const (
	KeepPauses Pauses = "keep"
	CutPauses  Pauses = "cut"
)

// A cut page has no gap or wait above cutPause, and no request that began after
// CutHorizon.
const (
	cutPause   = 300 * time.Millisecond
	CutHorizon = 15 * time.Second
)

// CutNote is what a report on cut pages says of them.
const CutNote = "Pauses are cut to 0.3 s, and a visit ends at its last byte. That flatters any defense with a constant rate."

// Set reads keep or cut. With String and Type, it makes a flag.
func (p *Pauses) Set(text string) error {
	if *p = Pauses(text); *p != "" && *p != KeepPauses && *p != CutPauses {
		return errors.New("want keep or cut")
	}
	return nil
}

func (p Pauses) String() string { return string(p) }

// Type names the flag's value.
func (Pauses) Type() string { return "keep|cut" }

// With returns the set as pauses would have it.
func (s Set) With(pauses Pauses) Set {
	if pauses != CutPauses {
		return s
	}
	s.Sites, s.Unmonitored = slices.Clone(s.Sites), cutAll(s.Unmonitored)
	for i := range s.Sites {
		s.Sites[i].Recordings = cutAll(s.Sites[i].Recordings)
	}
	return s
}

func cutAll(pages []Page) (cut []Page) {
	for _, p := range pages {
		cut = append(cut, p.cut())
	}
	return cut
}

// cut shortens the pauses, and drops the late requests and all that follows the
// last byte. Hosts are in the order of their first requests, so theirs go too.
func (p Page) cut() Page {
	cut := Page{Tested: p.Tested, Requests: slices.Clone(p.Requests[:len(p.Requests)-p.Late])}
	for i, r := range cut.Requests {
		cut.Requests[i].Gap, cut.Requests[i].Wait = min(r.Gap, cutPause), min(r.Wait, cutPause)
		for len(cut.Hosts) <= r.Host {
			cut.Hosts = append(cut.Hosts, p.Hosts[len(cut.Hosts)])
			cut.Hosts[len(cut.Hosts)-1].Idle = 0
		}
	}
	return cut
}
