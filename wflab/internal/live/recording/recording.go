// Package recording keeps live visits on disk, one at a time, so that a run can
// resume and several clients can share it. A recording has a folder for each
// setting of a defense, which holds:
//
//	settings.json    how it was made
//	traces/S-V       a dataset, with dummies marked
//	visits/S-V.json  what else was measured
//	pcap/S-V.pcap    the packets' headers, if they were captured
//
// Pages that were played lie beside those folders, in pages.json.
package recording

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

const version = 1

// Input is the folder of the traces that a replay played.
const Input = "input"

// The workloads.
const (
	Replay  = "replay"
	Browser = "browser"
	Fetch   = "fetch" // each page's own file, by a plain HTTP client
	Play    = "play"  // each page's graph of requests
	Site    = "site"  // recorded pages, which an origin serves to a browser
)

// Setup is what all the defenses of a recording share.
type Setup struct {
	Workload string    `json:"workload"`
	Link     *tap.Path `json:"link,omitempty"` // unknown without a tap
	// RoundTrip is the least time from a request to its answer.
	RoundTrip time.Duration `json:"round_trip_ns,omitempty"`
	// Circuit is set if the delay lay between the relays.
	Circuit page.Circuit `json:"circuit,omitzero"`
	Seed    uint64       `json:"seed,omitempty"` // of played loads
	// Source is the hash of what was replayed or played, and Pages are the
	// sites of the others.
	Source string   `json:"source_sha256,omitempty"`
	Pages  []string `json:"pages,omitempty"`
	// Program is the kind of browser, where "" is Chromium, and Stay how long a
	// page was left open, where 0 is half a second.
	Program  string        `json:"browser,omitempty"`
	Stay     time.Duration `json:"stay_ns,omitempty"`
	Captured bool          `json:"captured,omitempty"`
}

type settings struct {
	Version int    `json:"version"`
	Spec    string `json:"spec"`
	Tuning  int    `json:"tuning,omitempty"`
	Setup
}

// tuningOf counts the releases that have changed what a spec does.
func tuningOf(spec string) int {
	name, args, _ := options.ParseSpec(spec)
	if name != "chameleon" || args["preset"] == "paper" {
		return 0
	}
	if values, err := chameleon.Definition().Options.Resolve(args); err == nil && values.Text("controller") == "steps" {
		return 2
	}
	return 1
}

// Visit is what a trace does not show.
type Visit struct {
	Version int `json:"version"`
	// LoadTime runs to the page's load event, a played page's last byte or a
	// replay's last real cell.
	LoadTime time.Duration `json:"load_ns"`
	// Most runs until 95% of a played page's bytes are in.
	Most time.Duration `json:"to_95_percent_ns,omitempty"`
	// Late and TapLate are how far the replayer and the tap ran behind their
	// schedules, on average over the cells.
	Late        time.Duration `json:"replayer_late_ns,omitempty"`
	TapLate     time.Duration `json:"tap_late_ns,omitempty"`
	LoadAverage float64       `json:"load_average,omitempty"`
	// Requests are those to a page with recorded bodies. Unmatched ones had no answer there.
	Requests  int `json:"requests,omitempty"`
	Unmatched int `json:"unmatched_requests,omitempty"`
}

// Part is the folder of one setting of a defense.
type Part struct {
	Spec string
	Setup
	// Retuned says that Spec now stands for other settings than were recorded.
	Retuned bool
	dir     string
}

// Name names a visit's files.
func Name(site, visit int) string { return fmt.Sprintf("%d-%d", site, visit) }

// Folder names a setting's folder where its defense's name alone will not do.
func Folder(spec string) string {
	defense, args, _ := strings.Cut(spec, " ")
	name := strings.ReplaceAll(strings.TrimPrefix(cmp.Or(args, "default"), "preset="), " ", "_")
	if len(name) > 60 || strings.Contains(args, "_") || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789=._-") != "" {
		name = fmt.Sprintf("%.6x", sha256.Sum256([]byte(args)))
	}
	return defense + "-" + name
}

// Open makes or resumes the part of dir for a defense's spec. Visits made under
// other settings are never mixed in.
func Open(dir, spec string, setup Setup) (*Part, error) {
	defense, _, _ := strings.Cut(spec, " ")
	return OpenAs(dir, defense, spec, setup)
}

// OpenAs gives a new part the folder name, unless another has that.
func OpenAs(dir, name, spec string, setup Setup) (*Part, error) {
	others, err := List(dir)
	if err != nil {
		return nil, err
	}
	p := &Part{Spec: spec, Setup: setup, dir: filepath.Join(dir, name)}
	if i := slices.IndexFunc(others, func(other *Part) bool { return other.Spec == spec }); i >= 0 {
		p.dir = others[i].dir
	} else if slices.ContainsFunc(others, func(other *Part) bool { return other.dir == p.dir }) {
		p.dir = filepath.Join(dir, Folder(spec))
	}
	for _, other := range others {
		if !reflect.DeepEqual(other.Setup, setup) || other.dir == p.dir && other.Spec != spec {
			return nil, other.errOtherSettings()
		}
		if other.dir == p.dir && other.Retuned {
			return nil, fmt.Errorf("%s was recorded when %s had other defaults: leave that defense out, or choose another folder", other.settingsPath(), p.Defense())
		}
	}
	for _, folder := range []string{"traces", "visits"} {
		if err := os.MkdirAll(filepath.Join(p.dir, folder), 0o750); err != nil {
			return nil, err
		}
	}
	return p, writeJSON(p.settingsPath(), settings{version, spec, tuningOf(spec), setup})
}

// List returns the parts in dir, by name.
func List(dir string) (parts []*Part, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if !entry.IsDir() {
			continue
		}
		p := &Part{dir: filepath.Join(dir, entry.Name())}
		var s settings
		if err := readJSON(p.settingsPath(), &s, &s.Version); errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		p.Spec, p.Setup, p.Retuned = s.Spec, s.Setup, s.Tuning != tuningOf(s.Spec)
		parts = append(parts, p)
	}
	return parts, nil
}

// Defense is the name of the part's transport, or Input.
func (p *Part) Defense() string {
	defense, _, _ := strings.Cut(p.Spec, " ")
	return defense
}

// Traces is the path of the part's dataset.
func (p *Part) Traces() string { return filepath.Join(p.dir, "traces") }

// IsControl reports whether the other parts are measured against this one.
func (p *Part) IsControl() bool {
	if p.Workload == Replay {
		return p.Defense() == Input
	}
	return p.Defense() == "null"
}

func (p *Part) settingsPath() string { return filepath.Join(p.dir, "settings.json") }

func (p *Part) errOtherSettings() error {
	return fmt.Errorf("%s was recorded with other settings: repeat those, or choose another folder", p.settingsPath())
}

func (p *Part) visitPath(name string) string { return filepath.Join(p.dir, "visits", name+".json") }

// Has reports whether a visit is recorded.
func (p *Part) Has(name string) bool {
	_, err := os.Stat(filepath.Join(p.Traces(), name))
	return err == nil
}

// HasAny reports whether any visit is recorded.
func (p *Part) HasAny() bool {
	entries, _ := os.ReadDir(p.Traces())
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return !strings.HasPrefix(e.Name(), ".") })
}

// Add records a visit. The trace comes last, so it never stands alone.
func (p *Part) Add(name string, cells trace.Trace, v Visit) error {
	v.Version, v.LoadAverage = version, loadAverage()
	if err := writeJSON(p.visitPath(name), v); err != nil {
		return err
	}
	var text []byte
	for _, c := range cells {
		value := int64(c.Dir)
		if c.Dummy {
			value *= 888
		}
		text = append(strconv.AppendFloat(text, c.Time.Seconds(), 'f', 6, 64), '\t')
		text = append(strconv.AppendInt(text, value, 10), '\n')
	}
	return atomicfile.Write(filepath.Join(p.Traces(), name), text, 0o644)
}

// Visit reads what was measured of a visit.
func (p *Part) Visit(name string) (v Visit, err error) {
	err = readJSON(p.visitPath(name), &v, &v.Version)
	return v, err
}

// loadAverage is 0 on a system that does not tell.
func loadAverage() float64 {
	text, _ := os.ReadFile("/proc/loadavg")
	first, _, _ := strings.Cut(string(text), " ")
	load, _ := strconv.ParseFloat(first, 64)
	return load
}

func writeJSON(path string, value any) error {
	data, err := json.MarshalIndent(value, "", " ")
	if err != nil {
		return err
	}
	return atomicfile.Write(path, append(data, '\n'), 0o644)
}

func readJSON(path string, value any, found *int) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(data, value); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if *found != version {
		return fmt.Errorf("%s has version %d, and this wflab reads %d", path, *found, version)
	}
	return nil
}
