// Package live compares defenses on real links. Its subpackages make and record
// the visits; this one replays datasets, and measures what was recorded.
package live

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/traceplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// trustedError is the most time overhead that null may show in a sound replay.
const trustedError = 0.05

// recordedPart is a part that has been opened.
type recordedPart struct {
	*recording.Part
	experiment.Data
	visits []recording.Visit
	cells  map[string]int           // by the visit's name
	most   map[string]time.Duration // see recording.Visit
}

func openPart(part *recording.Part) (p recordedPart, err error) {
	p.Part, p.PageLoad, p.most, p.cells = part, map[string]time.Duration{}, map[string]time.Duration{}, map[string]int{}
	if p.Set, err = dataset.Open(part.Traces(), dataset.Options{}); err != nil {
		return p, err
	}
	for i, e := range p.Set.Entries {
		v, err := part.Visit(e.Name)
		t, loadErr := p.Set.Load(i)
		if err := errors.Join(err, loadErr); err != nil {
			return p, errors.Join(err, p.Set.Close())
		}
		p.visits, p.PageLoad[e.Name], p.most[e.Name], p.cells[e.Name] = append(p.visits, v), v.LoadTime, v.Most, len(t)
	}
	return p, nil
}

// Measure attacks the recording in dir. Where its link is known, each defense has
// a simulated row too.
func Measure(ctx context.Context, lab *experiment.Lab, dir string, plan experiment.Plan) (about results.Data, run results.Run, err error) {
	parts, err := recording.List(dir)
	if err != nil {
		return about, run, err
	}
	at := slices.IndexFunc(parts, (*recording.Part).IsControl)
	if at < 0 {
		return about, run, fmt.Errorf("%s is not a recording with undefended visits: record null there too", dir)
	}
	if parts[at].Workload == recording.Play {
		return measurePlayed(ctx, lab, dir, slices.Concat(parts[at:at+1], parts[:at], parts[at+1:]), plan)
	}
	control, err := openPart(parts[at])
	if err != nil {
		return about, run, err
	}
	defer control.Set.Close()
	live := map[string]recordedPart{}
	var notes []string
	for _, part := range slices.Delete(parts, at, at+1) {
		p, err := openPart(part)
		if err != nil {
			return about, run, err
		}
		defer p.Set.Close()
		label := p.Spec + ", live"
		live[label] = p
		plan.Recorded = append(plan.Recorded, experiment.Recorded{Label: label, Defense: p.Defense(), Data: p.Data})
		if p.Link == nil || p.Defense() == "null" {
			continue
		}
		if p.Retuned {
			notes = append(notes, p.Spec+" has no simulated row: its defaults have changed since it was recorded.")
			continue
		}
		simulated := plan
		simulated.Defenses = []string{p.Spec}
		if err := lab.Check(simulated); err != nil { // its pool may be gone
			notes = append(notes, fmt.Sprintf("%s has no simulated row: %v", p.Spec, err))
			continue
		}
		plan.Defenses, plan.Network = append(plan.Defenses, p.Spec), traceplay.Network(*p.Link, p.RoundTrip)
	}

	run, err = lab.Run(ctx, control.Data, plan)
	if err != nil {
		return about, run, err
	}
	arrangeRows(&run, control, live)
	run.Notes = slices.Concat(run.Notes, notes, describeRecording(control, live))
	about.Name = filepath.Base(dir)
	about.Hash, err = control.Set.Hash(ctx)
	return about, run, err
}

// arrangeRows puts each live row beside its simulated one, and measures it
// against the control. Its own marks would not do: half-empty cells count as
// real there, and its last real cell may be a keep-alive.
func arrangeRows(run *results.Run, control recordedPart, live map[string]recordedPart) {
	rows := run.Rows[1:]
	for i := range rows {
		if p, isLive := live[rows[i].Label]; isLive {
			rows[i].Cost.Bandwidth, rows[i].Cost.Time = overhead(p.cells, control.cells), overhead(p.PageLoad, control.PageLoad)
		} else {
			rows[i].Label += ", simulated"
		}
	}
	slices.SortStableFunc(rows, func(a, b results.Row) int { return strings.Compare(a.Label, b.Label) })
}

// overhead is the growth of a sum, over the visits that both sides have.
func overhead[T int | time.Duration](defended, undefended map[string]T) scoring.Estimate {
	var added, original []float64
	for _, name := range slices.Sorted(maps.Keys(defended)) {
		if before, paired := undefended[name]; paired {
			added, original = append(added, float64(defended[name]-before)), append(original, float64(before))
		}
	}
	return scoring.Ratio(added, original)
}

// describeRecording says how the visits were made, and how busy the machine was.
func describeRecording(control recordedPart, live map[string]recordedPart) []string {
	notes := []string{map[string]string{
		recording.Replay:  "Live rows were played through the real proxies in closed loop. Their page-load time runs to the last real cell.",
		recording.Browser: "Chromium made the live visits through tor; the control went through null. Their page-load time runs to the load event.",
		recording.Fetch:   "A plain HTTP client made the live visits through tor, one file each; the control went through null.",
		recording.Play:    "Live rows were played through tor, each load on a new circuit; the control went through null. Simulated rows have the same loads, and a null of their own.",
	}[control.Workload] + " A live row's overheads compare its cells and page-load times with the control's."}

	var visits []recording.Visit
	if control.Workload != recording.Replay {
		visits = slices.Clone(control.visits)
	}
	for _, p := range live {
		visits = append(visits, p.visits...)
	}
	if len(visits) == 0 {
		return notes
	}
	spread := func(of func(recording.Visit) float64) string {
		var values []float64
		for _, v := range visits {
			values = append(values, of(v))
		}
		slices.Sort(values)
		return fmt.Sprintf("%.1f / %.1f", values[len(values)/2], values[len(values)*95/100])
	}
	machine := "The machine, as median / 95th percentile over the visits: load average " + spread(func(v recording.Visit) float64 { return v.LoadAverage })
	if control.Link != nil {
		notes = append(notes, fmt.Sprintf("The live link had %v.", control.Link))
		if c := control.Circuit; c.RoundTrip > 0 {
			notes = append(notes, fmt.Sprintf("The live circuit had a round trip of %v, the link's included, and %g Mbit/s.", c.RoundTrip, c.Rate/1e6))
		}
		machine += "; tap late by " + spread(func(v recording.Visit) float64 { return 1e3 * v.TapLate.Seconds() }) + " ms"
	}
	if control.Workload == recording.Replay {
		machine += "; replayer late by " + spread(func(v recording.Visit) float64 { return 1e3 * v.Late.Seconds() }) + " ms"
	}
	notes = append(notes, machine+".")
	if null, found := live["null, live"]; found && overhead(null.PageLoad, control.PageLoad).Value > trustedError {
		notes = append(notes, "The machine fell behind: null's time overhead is its error, and inflates every live row. Replay with fewer --clients.")
	}
	return notes
}
