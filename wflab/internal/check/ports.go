package check

import (
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// listening is a TCP port that tor or its proxy opens.
type listening struct {
	at      place
	address netip.AddrPort
	// bothFamilies is true of a wildcard that takes IPv4 and IPv6.
	bothFamilies bool
}

func (a listening) clashes(b listening) bool {
	covers := func(a, b listening) bool {
		x, y := a.address.Addr(), b.address.Addr()
		return x == y || x.IsUnspecified() && (a.bothFamilies || x.Is4() == y.Is4())
	}
	return a.address.Port() == b.address.Port() && a.address.Port() != 0 && (covers(a, b) || covers(b, a))
}

func (in *inspection) transportPort(e entry) {
	_, text := cutWord(e.Value)
	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Port() == 0 {
		in.mistakef(e.At, "write %s NAME ADDRESS:PORT, such as 0.0.0.0:8443", torconf.ServerAddress)
		return
	}
	in.listening = append(in.listening, listening{e.At, address, true})
	if !isLocal(address.Addr()) {
		in.mistakef(e.At, "this machine does not have that address, so nothing can listen on it; behind NAT, write 0.0.0.0")
	}
	if address.Port() < 1024 {
		in.warnf(e.At, "tor's user may not open a port below 1024. Forward it to a higher one, or run: setcap cap_net_bind_service=+ep PROGRAM, "+
			"and give tor's systemd service NoNewPrivileges=no")
	}
}

// isLocal says yes when it cannot tell.
func isLocal(ip netip.Addr) bool {
	own, err := net.InterfaceAddrs()
	return err != nil || ip.IsUnspecified() || ip.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(ip.AsSlice())
	})
}

// torPorts returns the fixed TCP ports that tor opens itself.
func (in *inspection) torPorts() (ports []listening) {
	for o := range torconf.Known() {
		for _, e := range in.Config[o.Name] {
			words := torconf.Fields(strings.ToLower(e.Value))
			if o.Kind&torconf.Listener == 0 || len(words) == 0 || slices.Contains(words, "nolisten") {
				continue
			}
			text, bare := strings.Replace(words[0], "localhost:", "127.0.0.1:", 1), !strings.Contains(words[0], ":")
			if bare && (o.Name == "ORPort" || o.Name == "DirPort") {
				text = "0.0.0.0:" + text
			} else if bare {
				text = "127.0.0.1:" + text
			}
			if address, err := netip.ParseAddrPort(text); err == nil {
				ports = append(ports, listening{e.At, address, bare && o.Name == "ORPort" && !slices.Contains(words, "ipv4only")})
			}
		}
	}
	return ports
}

func (in *inspection) portClashes() {
	taken := in.torPorts()
	own := len(taken)
	taken = append(taken, in.listening...)
	defaultSocks := listening{address: netip.MustParseAddrPort("127.0.0.1:9050")}
	for i, port := range taken {
		j := slices.IndexFunc(taken[:i], func(earlier listening) bool {
			// tor merges an ORPort that is given twice.
			return port.clashes(earlier) && (i >= own || !in.isORPort(port) || !in.isORPort(earlier))
		})
		if j >= 0 {
			in.mistakef(port.at, "%s has this port already; each listener needs its own", taken[j].at)
		} else if !in.Has("SocksPort") && i >= own && port.clashes(defaultSocks) {
			in.mistakef(port.at, "tor's default SocksPort has this port already; choose another")
		}
	}
}

func (in *inspection) isORPort(port listening) bool {
	return slices.ContainsFunc(in.Config["ORPort"], func(e entry) bool { return e.At == port.at })
}
