package status

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/chameleon-pt/chameleon/internal/inforce"
)

// String gives the report in plain words.
func (r Report) String() string {
	lines := r.clientLines()
	if r.Role == Bridge {
		lines = r.bridgeLines()
	}
	if b := r.Budget; b != nil && b.Limit > 0 {
		lines = append(lines, fmt.Sprintf("Of the %s that -maxPerDay allows, %s are left today.", megabytes(b.Limit), megabytes(max(0, b.Limit-b.Sent))))
	}
	for i, line := range lines { // a bridge chooses some of the words
		lines[i] = strings.Map(func(r rune) rune {
			if unicode.IsPrint(r) {
				return r
			}
			return '?'
		}, line)
	}
	return strings.Join(lines, "\n") + "\n"
}

func (r Report) clientLines() []string {
	lines := []string{r.verdict()}
	for i, l := range r.Links {
		lines = append(lines, fmt.Sprintf("  Link %d runs %s.%s", i+1, runs(l.Transport, l.Setting, l.Defended), map[Agreement]string{
			Same:    " That is what the torrc asks for.",
			Differs: " The torrc has no such Bridge line.",
			Unknown: " It was not compared with a torrc.",
		}[l.Torrc]))
	}
	if r.Bypass {
		lines = append(lines, "The torrc lets tor connect without a defense. Run wflab check on it.")
	}
	if r.Differs {
		lines = append(lines, "To put the torrc in force, reload tor. If a link still differs, restart tor.")
	}
	if len(r.Today) == 0 {
		lines = append(lines, "Nothing has been counted today, since midnight UTC.")
	}
	for _, u := range r.Today {
		line := fmt.Sprintf("Today, since midnight UTC, %s has carried %s of data and %s of padding.", u.Transport, megabytes(u.Data), megabytes(u.Padding))
		if c := u.Cap; c != nil && c.Left > 0 {
			line += fmt.Sprintf(" Of its %s of %s, %s are left.", c.Option, megabytes(c.Limit), megabytes(c.Left))
		} else if c != nil {
			line += fmt.Sprintf(" Its %s of %s is spent, so it carries nothing until %s.", c.Option, megabytes(c.Limit), c.Renewed.UTC().Format("2006-01-02 15:04 UTC"))
		}
		lines = append(lines, line)
	}
	return lines
}

func (r Report) verdict() string {
	switch {
	case slices.ContainsFunc(r.Links, func(l Link) bool { return !l.Defended }):
		return "NOT PROTECTED: an open link is undefended."
	case r.Bypass:
		return "NOT PROTECTED: pages can take an undefended way."
	case len(r.Links) == 0:
		return "The proxy has no open link. tor is idle, or cannot reach its bridge."
	case r.Differs:
		return "Every open link is defended, but NOT AS THE TORRC SAYS."
	}
	return "Protected: every open link is defended."
}

func (r Report) bridgeLines() []string {
	lines := []string{"This is a bridge. Its totals change once in 15 minutes, and are rounded down to 8 connections and 64 MiB."}
	for _, p := range r.Ports {
		if !p.Running {
			lines = append(lines, p.Transport+" is NOT RUNNING; tor's log says why.")
			continue
		}
		lines = append(lines, fmt.Sprintf("New connections get %s.", runs(p.Transport, p.Default, p.Defended)))
		for _, s := range p.Offered {
			lines = append(lines, fmt.Sprintf("  A bridge line can pick %s.", s))
		}
		if p.Torrc == Differs {
			lines = append(lines, "  That is NOT AS THE TORRC SAYS. Reload tor, and read its log.")
		}
		lines = append(lines, fmt.Sprintf("  It has %d open connections, and has carried %s of data and %s of padding since it started.", p.Open, megabytes(p.Data), megabytes(p.Padding)))
	}
	if r.Budget != nil {
		lines = append(lines, fmt.Sprintf("Today, since midnight UTC, the proxy has sent %s.", megabytes(r.Budget.Sent)))
	}
	return lines
}

func runs(transport string, s inforce.Setting, defended bool) string {
	if !defended {
		return transport + ", which does not hide the site visited"
	}
	return fmt.Sprintf("%s with %s", transport, s)
}

func megabytes(bytes int64) string { return fmt.Sprintf("%.1f MB", float64(bytes)/1e6) }
