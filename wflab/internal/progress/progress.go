// Package progress tells a person how far a long run has come.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

const (
	quietFor    = 2 * time.Second
	redrawEvery = 100 * time.Millisecond
	lineEvery   = 15 * time.Second
	barWidth    = 20
)

// Bar counts finished work. It is silent for short runs, draws a bar on a
// terminal, and prints an occasional line elsewhere. It owns no goroutine and
// is safe for concurrent use.
type Bar struct {
	w        io.Writer
	label    string
	total    int
	terminal bool
	start    time.Time

	mu     sync.Mutex
	count  int
	next   time.Time // nothing is printed before this
	shown  bool
	closed bool
}

// New starts a count towards total.
func New(w io.Writer, label string, total int) *Bar {
	f, isFile := w.(*os.File)
	now := time.Now()
	return &Bar{
		w: w, label: label, total: total,
		terminal: isFile && term.IsTerminal(int(f.Fd())),
		start:    now, next: now.Add(quietFor),
	}
}

// Add records n more finished items.
func (b *Bar) Add(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.count += n
	now := time.Now()
	if b.closed || now.Before(b.next) {
		return
	}
	b.shown = true
	b.next = now.Add(lineEvery)
	if b.terminal {
		b.next = now.Add(redrawEvery)
	}
	note := ""
	if b.count > 0 && b.count < b.total {
		left := float64(now.Sub(b.start)) * float64(b.total-b.count) / float64(b.count)
		note = fmt.Sprintf(", about %s left", time.Duration(left).Round(time.Second))
	}
	b.print(note)
}

// Done ends the display. Later calls do nothing.
func (b *Bar) Done() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.shown && !b.closed {
		b.print(fmt.Sprintf(" in %s", time.Since(b.start).Round(time.Second)))
		if b.terminal {
			_, _ = fmt.Fprintln(b.w)
		}
	}
	b.closed = true
}

func (b *Bar) print(note string) {
	if !b.terminal {
		_, _ = fmt.Fprintf(b.w, "%s: %d/%d%s\n", b.label, b.count, b.total, note)
		return
	}
	filled := min(barWidth, max(0, barWidth*b.count/max(1, b.total)))
	_, _ = fmt.Fprintf(b.w, "\r%s [%-*s] %d/%d%s\x1b[K",
		b.label, barWidth, strings.Repeat("=", filled), b.count, b.total, note)
}
