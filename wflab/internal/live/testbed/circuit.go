package testbed

import (
	"errors"
	"net/netip"
	"os/exec"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// relayHops are those from the bridge to the middle relay, and on to the exit.
const relayHops = 2

// DefaultCircuit is that of pages, unless a run asks for another.
func DefaultCircuit() page.Circuit { return page.Circuit{RoundTrip: 290 * time.Millisecond, Rate: 8e6} }

func (c Config) hasCircuit() bool { return c.Circuit != page.Circuit{} }

// hopDelay is each way between two relays: what the link leaves of the round trip.
func (c Config) hopDelay() time.Duration {
	oneWay := c.Circuit.RoundTrip / 2
	if c.Link != nil {
		oneWay -= c.Link.MeanDelay()
	}
	return oneWay / relayHops
}

// CheckCircuit refuses a circuit that the link alone would overrun.
func (c Config) CheckCircuit() error {
	if c.hasCircuit() && c.hopDelay() < 0 {
		return errors.New("--circuit gives the whole round trip, so it must be at least twice --delay, plus --jitter")
	}
	return nil
}

// delayRelay stands at an authority's advertised port, and carries every
// connection to the one on which it listens. There, tor's congestion control
// sees the delay.
func (n *Network) delayRelay(a torrc.Authority) error {
	return n.relayAt(netip.AddrPortFrom(a.Address, a.ORPort), netip.AddrPortFrom(a.Address, a.ListenPort), tap.Path{Delay: n.cfg.hopDelay()})
}

// throttle stands between the bridge's proxy and its tor, where each client has
// a connection of its own and there is no padding. Tor's own PerConnBWRate
// falls a sixth short when its burst is small.
func (n *Network) throttle(b *torrc.Bridge, port, torPort uint16) error {
	env, err := exec.LookPath("env")
	if err != nil {
		return err
	}
	entrance := netip.AddrPortFrom(loopback(), port)
	b.ExtORPort = netip.AddrPortFrom(loopback(), torPort)
	b.Proxy = append([]string{env, "TOR_PT_EXTENDED_SERVER_PORT=" + entrance.String()}, b.Proxy...)
	return n.relayAt(entrance, b.ExtORPort, tap.Path{Rate: n.cfg.Circuit.Rate})
}

func (n *Network) relayAt(from, to netip.AddrPort, link tap.Path) error {
	t, err := tap.Relay(n.core, from, to, link)
	if err == nil {
		n.own(t)
	}
	return err
}
