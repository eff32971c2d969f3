// Package har reads pages from HTTP Archives, and generates archives.
//
// An archive holds cookies and private URLs. Only sizes, times and the host of
// each page leave this package, unless a caller asks for the Content that a
// browser needs. Its errors give places, and never quote.
// docs/datasets.md states the rules.
package har

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// Limits on one archive.
const (
	MaxFileBytes = 2 << 30
	MaxEntries   = 200_000
)

var (
	// ErrNotHAR is the error for input that does not open like an archive.
	ErrNotHAR = errors.New(`not a HAR: want JSON of the form {"log": {"entries": [...]}}`)
	// ErrTooLarge is the error for input past MaxFileBytes.
	ErrTooLarge = fmt.Errorf("larger than the limit of %d GiB for one HAR; save it without bodies", MaxFileBytes>>30)

	errTooMany = fmt.Errorf("more than the limit of %d entries or pages in one HAR", MaxEntries)
	errNoStart = errors.New("no entry has a startedDateTime of the form 2024-01-02T10:11:12.345Z")
)

// File is what an archive comes to.
type File struct {
	Recordings []Recording // in the order they began; there may be none
	// Notes counts what was left out or assumed, by a fixed description.
	Notes map[string]int
}

// Recording is one page of an archive. It passes Check.
type Recording struct {
	Site string // the document's host, safe as part of a file's name

	// Content is set by ReadContent.
	Content *Content

	page    page.Page // a host's Idle is the one that it stated, or 0
	origins []key     // of its hosts
}

// What Notes counts.
const (
	noteCached    = "left out requests that a cache or service worker answered"
	noteFailed    = "left out requests that failed or were blocked"
	noteLocal     = "left out entries that are not web requests, such as data: URLs"
	noteLate      = "left out requests that began more than 60 s into their page"
	noteExcess    = "left out late requests of a page that was full, or had no others"
	noteEarly     = "left out requests that began before their page"
	noteRedated   = "placed entries with no date, or one of 1970, by their neighbours"
	noteDivided   = "began new recordings at further navigations within a page"
	noteOnward    = "kept navigations that a page itself made, as part of its load"
	noteHeadless  = "named pages with no navigation by their title or first request"
	noteRepeat    = "left out WebPageTest's repeat views"
	noteFragment  = "left out pages with no document, or no request over the network"
	noteWebSocket = "kept only the handshakes of WebSockets"
	noteUnchanged = "kept answers of 304 Not Modified, whose bodies came from the cache"
	noteDecoded   = "took a body's decoded size, as its size on the network is missing"
	noteDropped   = "counted only what is known to have arrived of bodies that never finished"
	noteBounded   = "cut down bodies' sizes that their headers contradict"
	noteSizeless  = "took bodies of unknown size as empty"
)

// Read reads one archive, in memory that does not grow with its bodies.
func Read(ctx context.Context, r io.Reader) (File, error) { return read(ctx, r, nil) }

// ReadContent is Read, and keeps each recording's Content too.
func ReadContent(ctx context.Context, r io.Reader, room *Room) (File, error) {
	return read(ctx, r, room)
}

func read(ctx context.Context, r io.Reader, room *Room) (File, error) {
	text := decodeText(&boundedReader{ctx, r, MaxFileBytes})
	a := archive{sieve: sieve{in: bufio.NewReaderSize(text, 64<<10), line: 1, content: room != nil}, log: newLog(), room: room}
	if err := a.read(); err != nil {
		return File{}, err
	}
	return a.log.file()
}

// archive walks the outer levels of a file, and adds what it finds to log.
type archive struct {
	sieve
	log            *log
	room           *Room // nil unless content is kept
	entries, pages int
	firefox        bool
	opened, listed bool // "log" and its "entries" have been met
}

func (a *archive) read() error {
	err := a.object(func(key string) error {
		if c, _ := a.peek(); key != "log" || c != '{' {
			return a.skip()
		}
		a.opened = true
		return a.object(a.member)
	})
	if err == nil && a.listed {
		err = a.end()
	}
	var f *flaw
	if err == nil && !a.listed || errors.As(err, &f) && !a.opened {
		return ErrNotHAR
	}
	return err
}

func (a *archive) member(key string) error {
	if c, _ := a.peek(); c == 'n' { // null
		a.listed = a.listed || key == "entries"
		return a.skip()
	}
	switch key {
	case "creator":
		var creator struct{ Name string }
		err := a.decode(&creator, "the creator")
		a.firefox = strings.Contains(creator.Name, "Firefox")
		return err
	case "pages":
		return a.array(a.page)
	case "entries":
		a.listed = true
		return a.array(a.entry)
	}
	return a.skip()
}

func (a *archive) page() error {
	if a.pages++; a.pages > MaxEntries {
		return errTooMany
	}
	var p struct {
		ID, Title word
		Started   word `json:"startedDateTime"`
		Cached    flag `json:"_cached"`
	}
	err := a.decode(&p, fmt.Sprint("page ", a.pages))
	a.log.headings[keyOf(string(p.ID))] = heading{cmp.Or(siteIn(p.Title), siteIn(p.ID)), date(p.Started), bool(p.Cached)}
	return err
}

func (a *archive) entry() error {
	if a.entries++; a.entries > MaxEntries {
		return errTooMany
	}
	e := blankEntry()
	if err := a.decode(&e, fmt.Sprint("entry ", a.entries)); err != nil {
		return err
	}
	e.Firefox = e.Firefox || flag(a.firefox)
	f := a.log.add(&e)
	if f == nil || a.room == nil {
		return nil
	}
	f.answer = e.answer(f)
	return a.room.take(f.answer)
}

// decode reads the next value into v. The decoder's own error may quote the
// input, and so goes no further.
func (a *archive) decode(v any, what string) error {
	line := a.line
	text, err := a.sift()
	if err != nil {
		return err
	}
	switch err := json.Unmarshal(text, v); {
	case errors.Is(err, errNotANumber):
		return &flaw{line, what + " has a damaged field: a time, size or status that is not a number"}
	case err != nil:
		return &flaw{line, what + " has a damaged field, or one of the wrong type"}
	}
	return nil
}
