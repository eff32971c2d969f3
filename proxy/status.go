package proxy

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"

	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/internal/torconf"
	"github.com/chameleon-pt/chameleon/proxy/internal/status"
)

// printStatus is the command -status.
func printStatus(cfg config) int {
	report, err := status.Ask(cfg.status)
	if err == nil && cfg.json {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(report)
	} else if err == nil {
		_, err = fmt.Print(report)
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "chameleon-proxy: -status: %v\n", err)
		return 1
	}
	return 0
}

// serveStatus comes after every transport is set up. It only warns of a failure.
func (p *proxy) serveStatus(report func() status.Report) {
	if p.stateDir == "" || p.listeners.Load() == 0 {
		return
	}
	server, err := status.Serve(p.stateDir, report)
	if err != nil {
		p.log.Alertf("running without -status: %v", err)
		return
	}
	p.background.Go(func() {
		<-p.alive.Done()
		server.Close()
	})
}

func agreement(known, same bool) status.Agreement {
	switch {
	case !known:
		return status.Unknown
	case same:
		return status.Same
	}
	return status.Differs
}

func (p *proxy) clientStatus() status.Report {
	config, err := p.torrc.Current()
	routes := routesIn(config)
	r := status.Report{Role: status.Client, Bypass: p.allowsUndefended(config, routes)}
	p.links.each(func(l *link) {
		if l.open {
			// A controller may keep the lines out of the torrc altogether.
			torrc := agreement(err == nil && (len(routes) > 0 || l.wasListed || l.spared), slices.Contains(routes, l.route))
			r.Links = append(r.Links, status.Link{Transport: l.transport, Setting: l.setting, Defended: p.cfg.known.Defends(l.transport), Torrc: torrc})
		}
	})
	for _, a := range p.accounts {
		if u := a.usage(); u != (status.Usage{Transport: a.name}) {
			r.Today = append(r.Today, u)
		}
	}
	if p.cfg.maxPerDay > 0 {
		r.Budget = &status.Budget{Limit: p.cfg.maxPerDay, Sent: p.budget.Sent()}
	}
	return r
}

func (p *proxy) allowsUndefended(config torconf.Config, routes []route) bool {
	return len(routes) > 0 && !config.IsOn("UseBridges") || slices.ContainsFunc(routes, func(r route) bool { return !p.cfg.known.Defends(r.transport) })
}

func (p *proxy) bridgeStatus() status.Report {
	config, err := p.torrc.Current()
	r := status.Report{Role: status.Bridge, Budget: &status.Budget{Limit: p.cfg.maxPerDay, Sent: p.totals.ShownDay()}}
	for _, port := range p.ports {
		server, _, _ := port.inForce()
		shown := status.Port{Transport: port.name, Running: server != nil, Defended: p.cfg.known.Defends(port.name), Torrc: agreement(err == nil, server != nil && !port.differsFrom(config))}
		shown.Open, shown.Data, shown.Padding = p.totals.For(port.name).Shown()
		if described, ok := server.(inforce.Server); ok {
			shown.Default, shown.Offered = described.Settings()
		}
		r.Ports = append(r.Ports, shown)
	}
	return r
}
