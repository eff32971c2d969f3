package proxy

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	pt "git.torproject.org/pluggable-transports/goptlib.git"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// reconfigurer gives a bridge's ports their new options at a reload, as tor hands
// them over only when it starts a proxy. Only the watcher's goroutine uses it.
type reconfigurer struct {
	*proxy
	info *pt.ServerInfo
	// pending holds each port's lines while they are not in force, and how many
	// polls have found them so.
	pending map[*port]pendingLines
}

type pendingLines struct {
	text  string
	polls int
}

func (r *reconfigurer) Reloaded(config torconf.Config, err error) {
	if err != nil {
		r.log.Alertf("tor has reloaded, but the proxy cannot read its torrc (%v), so the old settings are still in force. Restart tor.", err)
		return
	}
	for _, p := range r.ports {
		r.pending[p] = pendingLines{p.linesIn(config), pollsOfGrace} // what follows says it all
		if p.movesIn(config) {
			r.log.Alertf("%s: its %s has changed, and the old one is still in force. Restart tor.", p.name, torconf.ServerAddress)
		}
		if err := r.apply(p, config); err == nil {
			continue
		} else if server, _, _ := p.inForce(); server == nil {
			r.log.Alertf("%s is still NOT running: %v", p.name, err)
		} else {
			r.log.Alertf("%s: the new settings are refused, and the old ones are still in force: %v. Mend them, and reload tor.", p.name, err)
		}
	}
}

func (r *reconfigurer) apply(p *port, config torconf.Config) error {
	args, err := p.argsIn(config)
	old, oldArgs, _ := p.inForce()
	if err != nil || old != nil && maps.Equal(args, oldArgs) && !namesFile(r.cfg.known.Defenses, p.name, args) {
		return err
	}
	if err := p.configure(args, r.info); err != nil {
		return err
	}
	server, _, _ := p.inForce()
	r.log.Noticef("%s: new connections get the reloaded settings%s", p.name, summarize(server))
	if old == nil || old.BridgeArgs()["cert"] != server.BridgeArgs()["cert"] {
		r.log.Alertf("%s has a new bridge line. If tor publishes this bridge, restart tor so that it learns of the line.", p.name)
	}
	return nil
}

// namesFile reports whether the same options may now mean another pool or model.
func namesFile(known defenses.Registry, transport string, args options.Args) bool {
	d, err := known.Lookup(transport)
	return err == nil && d.File != nil && slices.ContainsFunc(args.Keys(), func(key string) bool {
		return key == d.File.Option || strings.HasSuffix(key, "."+d.File.Option)
	})
}

func summarize(server any) string {
	described, ok := server.(inforce.Server)
	if !ok {
		return ""
	}
	byDefault, offered := described.Settings()
	if len(offered) == 0 {
		return fmt.Sprintf(": %s", byDefault)
	}
	return fmt.Sprintf(": %s, and %d on offer", byDefault, len(offered))
}

// Polled speaks of an edit that no reload has followed.
func (r *reconfigurer) Polled(config torconf.Config) {
	for _, p := range r.ports {
		now := pendingLines{text: p.linesIn(config)}
		if last := r.pending[p]; last.text == now.text {
			now = last
		}
		now.polls++
		if r.pending[p] = now; now.polls != pollsOfGrace || !p.differsFrom(config) {
			continue
		}
		remedy := "Reload tor."
		if !r.torrc.SeesReloads() || p.movesIn(config) {
			remedy = "Restart tor: a reload is not enough here."
		}
		r.log.Alertf("%s: its lines in the torrc have changed, and the old ones are still in force. %s", p.name, remedy)
	}
}

func (p *port) linesIn(config torconf.Config) string {
	return fmt.Sprint(config.For(torconf.ServerOptions, p.name), config.For(torconf.ServerAddress, p.name))
}

func (p *port) argsIn(config torconf.Config) (options.Args, error) {
	return options.ParseArgs(strings.Join(config.For(torconf.ServerOptions, p.name), " "))
}

func (p *port) differsFrom(config torconf.Config) bool {
	args, err := p.argsIn(config)
	server, inForce, _ := p.inForce()
	return server != nil && (err != nil || !maps.Equal(args, inForce) || p.movesIn(config))
}

func (p *port) movesIn(config torconf.Config) bool {
	wanted, err := netip.ParseAddrPort(strings.Join(config.For(torconf.ServerAddress, p.name), ""))
	_, _, address := p.inForce()
	host := address.AddrPort().Addr().Unmap()
	sameHost := wanted.Addr().Unmap() == host || wanted.Addr().IsUnspecified() && host.IsUnspecified()
	return err == nil && (!sameHost || wanted.Port() != 0 && int(wanted.Port()) != address.Port)
}
