package egress

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"time"
)

// A process reserves this share of the budget at a time, and a crash wastes it.
const (
	reservations     = 1000
	leastReservation = 64 << 10
)

// ErrBudget refuses bytes because the day's budget is spent, or cannot be counted.
var ErrBudget = errors.New("nothing may be sent under -maxPerDay")

// Budget counts the bytes of each day, from midnight UTC. Every byte is in the
// state file before it leaves, so no crash can lose one.
type Budget struct {
	limit int64
	now   func() time.Time
	warn  func(message string)

	mu       sync.Mutex
	file     *ledgerFile // nil without a limit
	ledger   ledger      // as last stored
	day      date        // that the rest is about
	reserved int64       // in the ledger, and not yet sent
	spent    bool
	failing  bool // the user has heard that the file cannot be written
}

// Unlimited returns a budget that only counts, in memory.
func Unlimited() *Budget { return &Budget{limit: math.MaxInt64, now: time.Now} }

// OpenBudget allows limit bytes a day, and keeps the count in the file at path.
// Processes that share the file share the count.
func OpenBudget(path string, limit int64, warn func(message string)) (*Budget, error) {
	return openBudget(path, limit, warn, time.Now)
}

func openBudget(path string, limit int64, warn func(string), now func() time.Time) (*Budget, error) {
	file, err := openLedger(path)
	if err != nil {
		return nil, err
	}
	b := &Budget{limit: limit, now: now, warn: warn, file: file}
	if err := b.reserve(dateOf(now()), 0); errors.Is(err, errVersion) {
		file.Close()
		return nil, err
	}
	_ = b.take(0) // warns if the day is spent already, or the file cannot be written
	return b, nil
}

// take counts bytes, unless they would pass the limit.
func (b *Budget) take(bytes int64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	today := dateOf(b.now())
	if today != b.day || !b.spent && b.reserved < bytes {
		if err := b.reserve(today, bytes); err != nil {
			if !b.failing {
				b.warn(fmt.Sprintf("-maxPerDay: nothing is sent until the day's count can be stored: %v", err))
			}
			b.failing = true
			return fmt.Errorf("%w: %w", ErrBudget, err)
		}
		b.failing = false
	}
	if !b.spent && (b.reserved < bytes || b.reserved == 0 && b.ledger.today() >= b.limit) {
		b.spent, b.reserved = true, 0
		b.warn(fmt.Sprintf("-maxPerDay: the day's %g GB are spent; connections are closed, and new ones refused, until midnight UTC", float64(b.limit)/1e9))
	}
	if b.spent {
		return ErrBudget
	}
	b.reserved -= bytes
	return nil
}

// reserve moves to today, and sets aside the bytes and a stock, or what is left.
func (b *Budget) reserve(today date, bytes int64) error {
	if bytes > 0 {
		bytes += max(min(b.limit/reservations, 1<<30), leastReservation)
	}
	err := b.update(today, func(l *ledger) {
		l.turnTo(today)
		bytes = max(0, min(bytes, b.limit-l.today()))
		l.Total += bytes
	})
	if err != nil {
		return err
	}
	if today != b.day {
		b.day, b.reserved, b.spent = today, 0, false
	}
	b.reserved += bytes
	return nil
}

func (b *Budget) update(today date, change func(*ledger)) error {
	if b.file == nil {
		change(&b.ledger)
		return nil
	}
	return b.file.locked(func() error {
		l, err := b.file.read()
		damaged := errors.Is(err, errDamaged)
		if damaged { // any other guess could be too low
			l = ledger{Total: b.limit, Days: []day{{Date: today}}}
		} else if err != nil {
			return err
		}
		change(&l)
		if err := b.file.write(l); err != nil {
			return err
		}
		if b.ledger = l; damaged {
			b.warn(fmt.Sprintf("-maxPerDay: %s was damaged, so today counts as spent; to count from 0, remove it and restart", b.file.Name()))
		}
		return nil
	})
}

// Sent returns today's count.
func (b *Budget) Sent() int64 {
	_ = b.take(0) // notices a new day
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ledger.today() - b.reserved
}

// Close gives back what was reserved and not sent. Nothing is sent after it.
func (b *Budget) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.file == nil {
		return
	}
	if b.reserved > 0 {
		_ = b.update(b.day, func(l *ledger) { // a failure leaves the count too high
			if len(l.Days) > 0 && l.Days[0].Date == b.day {
				l.Total -= min(b.reserved, l.today())
			}
		})
	}
	b.reserved, b.spent, b.failing = 0, true, true
	b.file.Close()
}
