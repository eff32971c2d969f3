package egress

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// diary is a state file, a clock and a log.
type diary struct {
	t    *testing.T
	path string
	now  time.Time

	mu   sync.Mutex
	told []string
}

func newDiary(t *testing.T) *diary {
	// It is 23:00 UTC, and the next day already on the wall.
	return &diary{t: t, path: filepath.Join(t.TempDir(), "day.json"), now: time.Date(2030, 1, 2, 8, 0, 0, 0, time.FixedZone("", 9*3600))}
}

func (d *diary) open(limit int64) *Budget {
	d.t.Helper()
	b, err := openBudget(d.path, limit, func(message string) {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.told = append(d.told, message)
	}, func() time.Time { return d.now })
	must(d.t, err)
	d.t.Cleanup(b.Close)
	return b
}

func (d *diary) wantTold(parts ...string) {
	d.t.Helper()
	for i, part := range parts {
		if len(d.told) != len(parts) || !strings.Contains(d.told[i], part) {
			d.t.Fatalf("told %q, want %q", d.told, parts)
		}
	}
}

func wantSent(t *testing.T, b *Budget, least, most int64) {
	t.Helper()
	if got := b.Sent(); got < least || got > most {
		t.Fatalf("the count is %d, want %d to %d", got, least, most)
	}
}

func TestTheDayEndsAtMidnightUTC(t *testing.T) {
	d := newDiary(t)
	b := d.open(1e6)
	for range 1000 {
		must(t, b.take(1000))
	}
	for range 3 {
		if err := b.take(1); !errors.Is(err, ErrBudget) {
			t.Fatalf("past the limit: %v", err)
		}
		d.now = d.now.Add(20 * time.Minute)
	}
	d.wantTold("0.001 GB are spent")
	wantSent(t, b, 0, 0)
	must(t, b.take(1e6))
}

func TestTheCountSurvivesAStopAndACrash(t *testing.T) {
	d := newDiary(t)
	b := d.open(1e9)
	must(t, b.take(12345))
	b.Close()
	if b.take(1) == nil {
		t.Error("a closed budget gave a byte")
	}
	sent := int64(12345)
	wantSent(t, d.open(1e9), sent, sent)
	for crashes := range int64(5) { // none is closed
		b = d.open(1e9)
		wantSent(t, b, sent, sent+crashes*1e6)
		for range 100 {
			must(t, b.take(54321))
			sent += 54321
		}
	}
	if d.open(1e6).take(1) == nil || d.open(2e9).take(1e9) != nil {
		t.Error("a changed limit does not apply to the same count")
	}
}

func TestProcessesShareOneCount(t *testing.T) {
	d := newDiary(t)
	var sent atomic.Int64
	var running sync.WaitGroup
	for range 4 {
		b := d.open(3e6)
		running.Go(func() {
			for b.take(1000) == nil {
				sent.Add(1000)
			}
		})
	}
	if running.Wait(); sent.Load() > 3e6 || sent.Load() < 3e6-4*1000 {
		t.Errorf("they sent %d bytes", sent.Load())
	}
}

func TestAClockThatSteps(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for _, step := range []time.Duration{-60 * year, -24 * time.Hour, 2 * time.Hour, 10 * year} {
		d := newDiary(t)
		b := d.open(1e9)
		must(t, b.take(5e8))
		d.now = d.now.Add(step)
		if must(t, b.take(1e8)); step < 0 {
			wantSent(t, b, 6e8, 6.1e8)
		}
		b.Close()
		d.now = d.now.Add(-step)
		b = d.open(1e9)
		wantSent(t, b, 6e8, 6.1e8)
		d.now = d.now.Add(48 * time.Hour)
		wantSent(t, b, 0, 0)
	}
}

func TestADamagedFileCostsOneDay(t *testing.T) {
	good := (&ledger{Total: 500, Days: []day{{Date: 20300101}}}).encode()
	for _, text := range [][]byte{nil, good[:30], make([]byte, 5000), []byte("{}"), bytes.Replace(good, []byte(":500"), []byte(":100"), 1)} {
		d := newDiary(t)
		must(t, os.WriteFile(d.path, text, 0o600))
		if d.open(1e6).take(1) == nil {
			t.Errorf("%q gave a fresh budget", text)
		}
		d.wantTold("day.json was damaged", "are spent")
		d.now = d.now.Add(time.Hour)
		must(t, d.open(1e6).take(1e6))
	}
}

func TestANewerFileIsRefusedAndKept(t *testing.T) {
	const text = `{"version":2,"total":"much"}`
	d := newDiary(t)
	must(t, os.WriteFile(d.path, []byte(text), 0o600))
	_, err := OpenBudget(d.path, 1e6, nil)
	if kept, _ := os.ReadFile(d.path); err == nil || !strings.Contains(err.Error(), "day.json: version 2") || string(kept) != text {
		t.Errorf("got %v, and the file holds %q", err, kept)
	}
}

func TestNothingIsSentThatCannotBeStored(t *testing.T) {
	d := newDiary(t)
	b := d.open(1e9)
	writable := b.file.File
	readOnly, err := os.Open(d.path)
	must(t, err)
	defer readOnly.Close()
	b.file.File = readOnly
	for range 3 {
		if err := b.take(1); !errors.Is(err, ErrBudget) {
			t.Fatalf("got %v", err)
		}
	}
	d.wantTold("until the day's count can be stored")
	b.file.File = writable
	must(t, b.take(1))
}

func FuzzParseLedger(f *testing.F) {
	f.Add((&ledger{Total: 1 << 62, Days: []day{{20300104, 1 << 61}, {20300103, 1 << 60}, {20300102, 1 << 59}, {20300101, 1 << 58}}}).encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		l, err := parseLedger(data)
		if err != nil {
			return
		}
		if again, err := parseLedger(l.encode()); err != nil || !reflect.DeepEqual(again, l) || len(l.encode()) != ledgerSize {
			t.Fatalf("%+v reads back as %+v, %v", l, again, err)
		}
	})
}
