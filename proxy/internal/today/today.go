// Package today counts a client's bytes since midnight UTC, and can keep the count
// in a file. It knows nothing of when they passed, or of earlier days.
package today

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	version      = 1
	maxFileSize  = 4 << 10
	secondsInDay = 24 * 60 * 60
)

// ErrVersion says that a later release wrote the file.
var ErrVersion = fmt.Errorf("this release reads only version %d", version)

// Totals are one transport's bytes on one day, both ways.
type Totals struct {
	Day     int64 `json:"day"` // counted from 1970
	Data    int64 `json:"data_bytes"`
	Padding int64 `json:"padding_bytes"`
}

// Tally is safe for concurrent use.
type Tally struct {
	mu     sync.Mutex
	totals Totals
}

// Record counts a frame.
func (t *Tally) Record(frame base.Frame) {
	t.Add(Totals{frame.Time.Unix() / secondsInDay, int64(frame.Payload), int64(frame.Padding)})
}

// Add counts bytes. Those of another day begin a new count.
func (t *Tally) Add(more Totals) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if more.Day != t.totals.Day {
		t.totals = Totals{Day: more.Day}
	}
	t.totals.Data += more.Data
	t.totals.Padding += more.Padding
}

// On returns the totals of the day that now is in, or else the zero value.
func (t *Tally) On(now time.Time) Totals {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.totals.Day != now.Unix()/secondsInDay {
		return Totals{}
	}
	return t.totals
}

// Kept is what outlives the process, if the user asks for that.
type Kept struct {
	Totals
	Cap inforce.CapUse `json:"padding_cap,omitzero"`
}

type stored struct {
	Version int `json:"version"`
	Kept
}

// Save replaces the file at path.
func Save(path string, k Kept) error {
	text, err := json.Marshal(stored{version, k})
	if err != nil {
		return err
	}
	return atomicfile.Write(path, append(text, '\n'), 0o600)
}

// Load returns the zero value if there is no file.
func Load(path string) (Kept, error) {
	file, err := os.Open(path)
	if errors.Is(err, os.ErrNotExist) {
		return Kept{}, nil
	} else if err != nil {
		return Kept{}, err
	}
	defer file.Close()
	k, err := parse(io.LimitReader(file, maxFileSize))
	if err != nil {
		return Kept{}, fmt.Errorf("%s: %w", path, err)
	}
	return k, nil
}

func parse(r io.Reader) (Kept, error) {
	const absurd = 1 << 60 // bytes, past which a sum could wrap
	var s stored
	err := json.NewDecoder(r).Decode(&s)
	switch {
	case s.Version > version:
		return Kept{}, fmt.Errorf("it has version %d, but %w", s.Version, ErrVersion)
	case err != nil || s.Version != version || min(s.Data, s.Padding, s.Cap.Bytes, s.Cap.Total) < 0 || max(s.Data, s.Padding, s.Cap.Bytes, s.Cap.Total) > absurd:
		return Kept{}, errors.New("it is damaged")
	}
	return s.Kept, nil
}
