package simulator

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// Act is a page that is opened at a set time, whatever else the link carries.
type Act struct {
	At      time.Duration
	Page    page.Page
	Circuit page.Circuit
	// EachAnswer says that the person waits for each answer, from its request's
	// Gap on, and not just for the last.
	EachAnswer bool
}

// Wait is a time for which a person waited on an act.
type Wait struct {
	Act         int
	From, Until time.Duration
}

// Everyday returns one of UseNames but the first, for about so long.
func Everyday(name string, length time.Duration, path page.Circuit, random *rand.Rand) Act {
	u := uses()[slices.Index(UseNames(), name)]
	u.exchanges = 1 + int(length/(u.every+u.spread/2))
	p, _ := u.page(random)
	return Act{Page: p, Circuit: path, EachAnswer: true}
}

// Scene plays acts on one link, which is idle before them.
func (s *Simulator) Scene(name string, acts []Act) (output trace.Trace, stats Stats, waits []Wait, err error) {
	conn := s.newConnection(name, "", 1<<15)
	t, coming := s.newTor(conn, name), len(acts)
	t.keepAlives(func() bool { return coming+len(t.circuits) > 0 })
	for i, act := range acts {
		t.after(act.At, func() {
			coming--
			b := t.open(act.Page, act.Circuit, func() {
				if !act.EachAnswer {
					waits = append(waits, Wait{i, act.At, conn.now})
				}
			})
			if act.EachAnswer {
				b.onAnswer = func(request int) { waits = append(waits, Wait{i, act.At + act.Page.Requests[request].Gap, conn.now}) }
			}
		})
	}
	if err := conn.carry(t); err != nil {
		return nil, Stats{}, nil, fmt.Errorf("simulating %q: %w", name, err)
	}
	return conn.output, conn.stats, waits, nil
}
