package proxy

import (
	"errors"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/proxy/internal/status"
	"github.com/chameleon-pt/chameleon/proxy/internal/today"
)

const (
	todayFileSuffix = "_today.json"
	// keepInterval is what a crash can lose of the totals.
	keepInterval = 10 * time.Second
)

// account is what one of a client's transports has used.
type account struct {
	name    string
	tally   today.Tally
	defense inforce.Client              // nil for obfs4
	cap     atomic.Pointer[inforce.Cap] // of the line last dialled
}

func (a *account) now() today.Kept {
	k := today.Kept{Totals: a.tally.On(time.Now())}
	if a.defense != nil {
		k.Cap = a.defense.CapUse()
	}
	return k
}

// usage returns the zero value, but for the name, if there is nothing to say.
func (a *account) usage() status.Usage {
	k := a.now()
	u := status.Usage{Transport: a.name, Data: k.Data, Padding: k.Padding}
	if limit := a.cap.Load(); limit != nil && limit.Bytes > 0 {
		if u.Cap = (&status.Cap{Option: limit.Option, Limit: limit.Bytes, Left: limit.Left(k.Cap)}); u.Cap.Left == 0 {
			u.Cap.Renewed = k.Cap.Until.UTC().Truncate(time.Minute)
		}
	}
	return u
}

// keepTotals takes up the account that an earlier process left, and stores it
// until the proxy closes.
func (p *proxy) keepTotals(a *account) {
	path := filepath.Join(p.stateDir, a.name+todayFileSuffix)
	stored, err := today.Load(path)
	if errors.Is(err, today.ErrVersion) {
		p.log.Alertf("-keepTotals: the totals are not kept: %v", err)
		return
	} else if err != nil {
		p.log.Alertf("-keepTotals: counting from 0: %v", err)
	}
	if a.tally.Add(stored.Totals); a.defense != nil {
		a.defense.ResumeCap(stored.Cap)
	}
	p.background.Go(func() {
		for p.alive.Err() == nil {
			select {
			case <-p.alive.Done():
			case <-time.After(keepInterval):
			}
			if now := a.now(); now != stored {
				if err := today.Save(path, now); err != nil {
					p.log.Alertf("-keepTotals: %v", err)
					continue
				}
				stored = now
			}
		}
	})
}
