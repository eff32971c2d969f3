package egress

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
)

const (
	ledgerVersion = 1
	// ledgerSize is one sector. The file stays open and is overwritten in place,
	// which needs neither free space nor a free descriptor.
	ledgerSize     = 512
	rememberedDays = 4
)

var (
	errDamaged = errors.New("damaged")
	errVersion = fmt.Errorf("this release reads only version %d", ledgerVersion)
)

// date is a day in UTC, as the number YYYYMMDD.
type date int

func dateOf(t time.Time) date {
	year, month, day := t.UTC().Date()
	return date(year*10000 + int(month)*100 + day)
}

// ledger is the state file. A day's count is all that was sent since its date
// was first seen, so a clock that leaves a date and comes back loses nothing.
type ledger struct {
	Version int    `json:"version"`
	Total   int64  `json:"total"`
	Days    []day  `json:"days"`  // the one last seen comes first
	Check   uint32 `json:"crc32"` // of this JSON with a Check of 0
}

type day struct {
	Date date  `json:"date"`
	From int64 `json:"from"` // the total when it began
}

func (l *ledger) today() int64 {
	if len(l.Days) == 0 {
		return 0
	}
	return max(0, l.Total-l.Days[0].From)
}

// turnTo starts a count afresh only for a later date that it has not seen.
func (l *ledger) turnTo(today date) {
	next := day{today, l.Total}
	if i := slices.IndexFunc(l.Days, func(d day) bool { return d.Date == today }); i >= 0 {
		next = l.Days[i]
		l.Days = slices.Delete(l.Days, i, i+1)
	} else if len(l.Days) > 0 && today < l.Days[0].Date {
		next.From = l.Days[0].From
	}
	l.Days = slices.Insert(l.Days[:min(len(l.Days), rememberedDays-1)], 0, next)
}

func (l *ledger) sum() uint32 {
	text, _ := json.Marshal(ledger{Version: ledgerVersion, Total: l.Total, Days: l.Days}) // numbers cannot fail
	return crc32.ChecksumIEEE(text)
}

func (l *ledger) encode() []byte {
	text, _ := json.Marshal(ledger{ledgerVersion, l.Total, l.Days, l.sum()})
	return fmt.Appendf(nil, "%-*s\n", ledgerSize-1, text)
}

func parseLedger(data []byte) (ledger, error) {
	var l ledger
	err := json.NewDecoder(bytes.NewReader(data)).Decode(&l)
	switch {
	case l.Version > ledgerVersion: // first, as another version may have other types
		return ledger{}, fmt.Errorf("version %d, but %w", l.Version, errVersion)
	case err != nil || l.Version != ledgerVersion || l.Check != l.sum() || len(l.Days) > rememberedDays,
		l.Total < 0 || slices.ContainsFunc(l.Days, func(d day) bool { return d.From < 0 }):
		return ledger{}, errDamaged
	}
	return l, nil
}

type ledgerFile struct{ *os.File }

func openLedger(path string) (*ledgerFile, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		if err = atomicfile.Create(path, new(ledger).encode(), 0o600); err == nil || errors.Is(err, fs.ErrExist) {
			file, err = os.OpenFile(path, os.O_RDWR, 0)
		}
	}
	if err != nil {
		return nil, err
	}
	return &ledgerFile{file}, nil
}

func (f *ledgerFile) read() (ledger, error) {
	data := make([]byte, ledgerSize)
	n, err := f.ReadAt(data, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return ledger{}, err
	}
	l, err := parseLedger(data[:n])
	if err != nil {
		return l, fmt.Errorf("%s: %w", f.Name(), err)
	}
	return l, nil
}

func (f *ledgerFile) write(l ledger) error {
	if _, err := f.WriteAt(l.encode(), 0); err != nil {
		return err
	}
	return f.Sync()
}
