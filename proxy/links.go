package proxy

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// route is what tor tells the proxy of a Bridge line.
type route struct {
	transport string // empty for a plain bridge
	address   netip.AddrPort
	args      string
}

// routesIn reads Bridge lines as loosely as tor does.
func routesIn(config torconf.Config) (routes []route) {
	for _, e := range config["Bridge"] {
		words := append(torconf.Fields(e.Value), "", "")
		var r route
		if !strings.ContainsAny(words[0], ".:") {
			r.transport, words = words[0], words[1:]
		}
		r.address = parseBridgeAddress(words[0])
		args := options.Args{}
		for _, word := range words[1:] {
			if key, value, found := strings.Cut(word, "="); found {
				args[key] = value
			}
		}
		r.args = args.String()
		routes = append(routes, r)
	}
	return routes
}

func parseBridgeAddress(text string) netip.AddrPort {
	const defaultPort = 443
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		host, _ := netip.ParseAddr(strings.Trim(text, "[]"))
		address = netip.AddrPortFrom(host, defaultPort)
	}
	return address
}

// link is a client's connection to a bridge, from the dial on.
type link struct {
	route
	accepted net.Conn // from tor
	// cut ends it at once: no queued byte and no padding follow.
	cut context.CancelFunc

	open    bool
	setting inforce.Setting
	standing
}

// links are those of the process, oldest first.
type links struct {
	mu  sync.Mutex // guards the list, and the fields of each link
	all []*link
}

func (ls *links) add(l *link) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.all = append(ls.all, l)
}

func (ls *links) opened(l *link, setting inforce.Setting) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l.open, l.setting = true, setting
}

// release forgets the link of a connection that has ended, if it had one.
func (ls *links) release(accepted net.Conn) {
	ls.end(func(l *link) bool { return l.accepted == accepted })
}

// end shows every link to choose, and cuts and forgets those that it picks.
func (ls *links) end(choose func(*link) bool) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.all = slices.DeleteFunc(ls.all, func(l *link) bool {
		chosen := choose(l)
		if chosen {
			l.cut()
		}
		return chosen
	})
}

func (ls *links) each(visit func(*link)) {
	ls.end(func(l *link) bool {
		visit(l)
		return false
	})
}
