// Package torwatch follows the configuration of the tor that started the proxy.
//
// tor tells a proxy nothing of a reload, so one is inferred: another process has
// read the torrc, and also opened a witness if there is one. The witnesses are the
// other files that tor opens at each reload, which are its defaults and its logs.
// Without one, any reader of the torrc passes for tor, so what follows a reload
// must be safe even if there was none.
package torwatch

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

const (
	pollInterval = 2 * time.Second
	// settling lets a program that read the torrc in order to edit it begin to write.
	settling = 50 * time.Millisecond
	// witnessWindow is how far apart tor may open the torrc and a witness.
	witnessWindow = 2 * time.Second
)

// ErrNoTorrc says that there is nothing to follow.
var ErrNoTorrc = errors.New("the proxy cannot find tor's torrc, which its flag -torrc can name")

// Follower hears of the configuration, on the goroutine of Run.
type Follower interface {
	// Reloaded gets what tor has just read, or why that is not known.
	Reloaded(config torconf.Config, err error)
	// Polled gets what the files hold, every few seconds. tor may not have read it.
	Polled(config torconf.Config)
}

// Watcher is safe for concurrent use.
type Watcher struct {
	source Source
	sensor *sensor // nil where reloads cannot be seen

	mu        sync.Mutex // guards all below
	files     files
	witnesses map[string]time.Time // since when each is watched
	// When another process last read the torrc as it now is, and opened a witness.
	torrcRead, witnessOpened time.Time
}

// touch is what has happened to a file.
type touch struct {
	opens   int
	reads   int // since the last change
	changed bool
}

// New starts to watch. Run must follow.
func New(source Source) *Watcher {
	w := &Watcher{source: source}
	if source.Torrc == "" {
		return w
	}
	if w.sensor = newSensor(); w.sensor != nil && !w.sensor.watch(source.Torrc, nil)[source.Torrc] {
		w.sensor.close()
		w.sensor = nil
	}
	_, _ = w.Current() // finds the witnesses
	return w
}

// SeesReloads reports whether Reloaded is ever called.
func (w *Watcher) SeesReloads() bool { return w.sensor != nil }

// Current returns what the files hold now.
func (w *Watcher) Current() (torconf.Config, error) {
	if w.source.Torrc == "" {
		return nil, ErrNoTorrc
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.sense(nil)
	config, err := w.files.read(w.source)
	w.sense(w.files.opened)
	if err == nil && w.sensor != nil {
		w.rewatch(config)
	}
	return config, err
}

// Run returns when ctx ends.
func (w *Watcher) Run(ctx context.Context, follower Follower) {
	if w.source.Torrc == "" {
		return
	}
	if w.sensor != nil {
		defer w.sensor.close()
		defer context.AfterFunc(ctx, w.sensor.close)()
	}
	for poll := time.Now().Add(pollInterval); ; {
		pause := time.Until(poll)
		if w.sensor != nil {
			if !w.suspectsReload() {
				w.sensor.await(poll)
			}
			pause = settling
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		w.tellOfReload(follower)
		if !time.Now().Before(poll) {
			if config, err := w.Current(); err == nil {
				follower.Polled(config)
			}
			poll = time.Now().Add(pollInterval)
		}
	}
}

func (w *Watcher) tellOfReload(follower Follower) {
	if !w.suspectsReload() {
		return
	}
	// The new torrc may name other witnesses, or change as it is read.
	if config, err := w.Current(); w.confirmsReload() {
		follower.Reloaded(config, err)
	}
}

func (w *Watcher) suspectsReload() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.sense(nil)
	return !w.torrcRead.IsZero()
}

// confirmsReload judges the last read of the torrc, or leaves it to wait for a witness.
func (w *Watcher) confirmsReload() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	read := w.torrcRead
	if read.IsZero() {
		return false
	}
	confirmed := true
	for _, since := range w.witnesses {
		if !since.After(read) {
			confirmed = w.witnessOpened.Sub(read).Abs() <= witnessWindow
		}
	}
	if confirmed || time.Since(read) > witnessWindow {
		w.torrcRead, w.witnessOpened = time.Time{}, time.Time{}
	}
	return confirmed
}

// sense takes in what the sensor has seen, less our own reads.
func (w *Watcher) sense(own map[string]int) {
	if w.sensor == nil {
		return
	}
	for path, t := range w.sensor.drain() {
		if t.changed {
			w.files.forget(path)
		}
		switch {
		case path != w.source.Torrc:
			if t.opens > own[path] {
				w.witnessOpened = time.Now()
			}
		case t.reads > own[path]:
			w.torrcRead = time.Now()
		case t.changed:
			w.torrcRead = time.Time{} // what was read is gone
		}
	}
}

func (w *Watcher) rewatch(config torconf.Config) {
	candidates := []string{w.source.Defaults}
	for _, e := range config["Log"] {
		if _, path, found := strings.Cut(" "+e.Value, " file "); found {
			candidates = append(candidates, strings.TrimSpace(path))
		}
	}
	candidates = slices.DeleteFunc(candidates, func(path string) bool {
		info, err := os.Stat(path)
		return err != nil || !info.Mode().IsRegular()
	})
	earlier := w.witnesses
	w.witnesses = map[string]time.Time{}
	for path := range w.sensor.watch(w.source.Torrc, candidates) {
		if path != w.source.Torrc {
			w.witnesses[path] = cmp.Or(earlier[path], time.Now())
		}
	}
}
