package testbed

import (
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/defenses/chameleon"
)

// Trickle returns the least time for which the defense keeps a few cells a second
// going after any traffic. Most have no trickle.
func (s Spec) Trickle() time.Duration {
	d := chameleon.Definition()
	own, _ := s.Args.Split(d.Options)
	values, err := d.Options.Resolve(own)
	if s.Transport != d.Name || err != nil || values.Text("controller") != "steps" {
		return 0
	}
	return values.Seconds("linger")
}

// WarnOfTrickle tells log if the trickles of so many visits, which these clients
// share, make a run long.
func (s Spec) WarnOfTrickle(visits, clients int, log func(string)) {
	clients = max(1, min(clients, visits))
	inTurn := (visits + clients - 1) / clients
	if least := time.Duration(inTurn) * s.Trickle(); least >= time.Minute {
		log(fmt.Sprintf("Each visit under %s is recorded with its trickle of %g s or more, so %d of them, %d at once, take over %d min. "+
			"The bridge's option linger=1 is quicker, but lets the closes of a page show.",
			s.label(), s.Trickle().Seconds(), visits, clients, least/time.Minute))
	}
}
