package proxy

import (
	"sync"

	"github.com/chameleon-pt/chameleon/proxy/internal/logs"
	"github.com/chameleon-pt/chameleon/transports"
)

// mixWatch warns when tor dials both defended and undefended bridges. tor
// prefers the faster link, while the other pads as though it carried the page.
type mixWatch struct {
	log   *logs.Logger
	known transports.Registry

	mu                   sync.Mutex
	defended, undefended string // the first transport of each kind
}

// restart forgets the lines that a reload has removed, and takes the transports
// of the links that are left.
func (m *mixWatch) restart(open []string) {
	m.mu.Lock()
	m.defended, m.undefended = "", ""
	m.mu.Unlock()
	for _, transport := range open {
		m.noteDial(transport)
	}
}

func (m *mixWatch) noteDial(transport string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	kind := &m.defended
	if !m.known.Defends(transport) {
		kind = &m.undefended
	}
	if *kind != "" {
		return
	}
	if *kind = transport; m.defended != "" && m.undefended != "" {
		m.log.Alertf("tor has dialled both a defended bridge (%s) and an undefended one (%s). "+
			"While it has both, any page may travel UNDEFENDED. Keep the Bridge lines of one kind only, and restart tor.",
			m.defended, m.undefended)
	}
}
