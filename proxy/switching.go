package proxy

import (
	"slices"

	"github.com/chameleon-pt/chameleon/internal/torconf"
	"github.com/chameleon-pt/chameleon/proxy/internal/logs"
)

// After a reload tor goes on using any link that it has to a bridge, whatever its
// Bridge line has become. So the proxy cuts a link whose line is gone, and tor
// dials the new one.
//
// tor dials the port in the bridge's descriptor, and uses a transport only if a
// line has that port. Once a port has left the lines, a cut can therefore make it
// send bare TLS there, unless it dropped the descriptor at that reload.

const (
	stillInForce = "the old defense is still in force: a link through %s is open, and the torrc no longer has its Bridge line. "
	allowSwitch  = "Restart tor. With the line " + torconf.DropsDescriptors + " 1, a reload will be enough next time."
)

// pollsOfGrace is how long an edit may wait for its reload before the log speaks of it.
const pollsOfGrace = 2

// standing is what the switcher knows of a link.
type standing struct {
	wasListed bool // so a controller did not give tor its line
	spared    bool // by a reload that removed its line
	missed    int  // polls in a row that have not found its line
}

// switcher moves a client to its torrc's Bridge lines. Only the watcher's
// goroutine uses it.
type switcher struct {
	log         *logs.Logger
	links       *links
	mix         *mixWatch
	served      []string // transports
	seesReloads bool

	loaded []route // at the last reload, or at the start
	// stalePort says that tor may hold a port which no line has.
	stalePort bool
}

func (s *switcher) Reloaded(config torconf.Config, err error) {
	if err != nil {
		s.log.Alertf("tor has reloaded, but the proxy cannot read its torrc (%v). If a Bridge line has changed, the old defense is still in force. Restart tor.", err)
		return
	}
	routes := routesIn(config)
	s.stalePort, s.loaded = s.leavesStalePort(config, routes), routes
	if !config.IsOn("UseBridges") {
		return
	}
	var cut, spared, open []string
	s.links.end(func(l *link) bool {
		listed := slices.Contains(routes, l.route)
		if !listed && !s.stalePort {
			cut = append(cut, l.transport)
			return true
		}
		if l.standing = (standing{wasListed: listed, spared: !listed}); !listed {
			spared = append(spared, l.transport)
		}
		open = append(open, l.transport)
		return false
	})
	s.mix.restart(open)
	for _, transport := range cut {
		s.log.Noticef("the Bridge lines have changed: closed the link through %s, so that tor connects by the new ones", transport)
	}
	for _, transport := range spared {
		s.log.Alertf(stillInForce+"Closing it could make tor connect with no transport. "+allowSwitch, transport)
	}
}

// leavesStalePort reports whether tor may hold a port that routes lack, once it
// has loaded them.
func (s *switcher) leavesStalePort(config torconf.Config, routes []route) bool {
	// A link's line was tor's at the last reload, even if the proxy has started since.
	before, changed := slices.Clone(s.loaded), !slices.Equal(s.loaded, routes)
	s.links.each(func(l *link) {
		if !l.spared && !slices.Contains(routes, l.route) {
			before, changed = append(before, l.route), true
		}
	})
	if changed && config.IsOn(torconf.DropsDescriptors) {
		return false
	}
	return s.stalePort || slices.ContainsFunc(before, func(old route) bool {
		return !slices.ContainsFunc(routes, func(r route) bool { return r.address == old.address })
	})
}

// Polled speaks of an edit that no reload has followed, or one by a controller.
func (s *switcher) Polled(config torconf.Config) {
	routes := routesIn(config)
	var outdated []string
	s.links.each(func(l *link) {
		if slices.Contains(routes, l.route) {
			l.wasListed, l.missed = true, 0
		} else if l.missed++; l.missed == pollsOfGrace && l.open && !l.spared && (l.wasListed || slices.Contains(s.loaded, l.route)) {
			outdated = append(outdated, l.transport)
		}
	})
	unserved := func(r route) bool { return !slices.Contains(s.served, r.transport) }
	for _, transport := range outdated {
		switch {
		case !config.IsOn("UseBridges"):
		case !s.seesReloads || slices.ContainsFunc(routes, unserved):
			s.log.Alertf(stillInForce+"Restart tor: a reload is not enough here.", transport)
		case s.leavesStalePort(config, routes):
			s.log.Alertf(stillInForce+"Restart tor, or add the line "+torconf.DropsDescriptors+" 1 before you reload it.", transport)
		default:
			s.log.Alertf(stillInForce+"Reload or restart tor.", transport)
		}
	}
}
