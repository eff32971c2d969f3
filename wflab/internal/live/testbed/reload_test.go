package testbed

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
)

// loneTor is pinned to an authority that never answers. It still runs its proxy.
type loneTor struct {
	*Network
	t   *testing.T
	ctx context.Context
	tor *process
}

func newLoneTor(t *testing.T, proxy string) *loneTor {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	l := &loneTor{Network: newNetwork(Config{Proxy: proxy}, loopback()), t: t, ctx: ctx}
	t.Cleanup(func() { l.Close() })
	l.must(l.prepare())
	id, port := strings.Repeat("A", 40), l.silentPort()
	l.layout.Authorities = []torrc.Authority{{Relay: l.relay("authority", port), DirPort: port, V3Identity: id, Fingerprint: id}}
	return l
}

func (l *loneTor) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *loneTor) silentPort() uint16 {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	l.must(err)
	l.t.Cleanup(func() { listener.Close() })
	return listener.Addr().(*net.TCPAddr).AddrPort().Port()
}

// configure starts tor or reloads it.
func (l *loneTor) configure(text string, err error) {
	l.t.Helper()
	l.must(err)
	text = strings.Replace(text, "Log notice stdout", "Log [general,config,pt]info notice stdout", 1)
	if l.tor == nil {
		l.tor, err = l.launch(nil, l.node("", "tor").DataDir, text)
	} else {
		err = l.tor.reload(l.ctx, text)
	}
	l.must(err)
}

func (l *loneTor) awaitLog(text string) {
	l.t.Helper()
	l.must(l.tor.await(l.ctx, text, func() (bool, error) { return strings.Contains(l.tor.read("tor.log"), text), nil }))
}

// wantProxyKept waits for what tor does with the proxy at the first reload.
func (l *loneTor) wantProxyKept() {
	l.t.Helper()
	l.must(l.tor.await(l.ctx, "tor to judge the proxy", func() (bool, error) {
		log := l.tor.read("tor.log")
		if strings.Contains(log, "died in state") {
			return false, errors.New("the reload ended the proxy")
		}
		return strings.Contains(log, "Nothing changed for managed proxy"), nil
	}))
}

func (l *loneTor) bridge(frontArgs options.Args) torrc.Bridge {
	ports, err := freePorts(nil, 3)
	l.must(err)
	return torrc.Bridge{Relay: l.relay("tor", ports[0]), Proxy: []string{l.proxy}, Offers: []torrc.Offer{
		{Transport: "front", Port: ports[1], Args: frontArgs}, {Transport: "obfs4", Port: ports[2]},
	}}
}

func isOpen(port uint16) bool {
	conn, err := net.Dial("tcp", netip.AddrPortFrom(loopback(), port).String())
	return err == nil && conn.Close() == nil
}

func TestReloadsUnderTor(t *testing.T) {
	needTor(t)
	proxy := buildProxy(t)

	t.Run("a bad option costs a bridge one transport", func(t *testing.T) {
		t.Parallel()
		l := newLoneTor(t, proxy)
		b := l.bridge(options.Args{"w-mni": "1"})
		l.configure(l.layout.Bridge(b))
		l.awaitLog("Registered server transport 'obfs4'")
		l.configure(l.layout.Bridge(b))
		l.wantProxyKept()
		if front, obfs4 := isOpen(b.Offers[0].Port), isOpen(b.Offers[1].Port); front || !obfs4 {
			t.Errorf("front's port is open: %v; obfs4's: %v", front, obfs4)
		}
		l.awaitLog("front is NOT running")
	})

	t.Run("a bad name costs a client one transport", func(t *testing.T) {
		t.Parallel()
		l := newLoneTor(t, proxy)
		ports, err := freePorts(nil, 1)
		l.must(err)
		text, err := l.layout.Client(torrc.Client{
			Node: l.node("client", "tor"), SocksPort: ports[0], Proxy: []string{l.proxy},
			BridgeLine: fmt.Sprintf("front 127.0.0.1:%d cert=%s", l.silentPort(), strings.Repeat("A", 70)),
		})
		text = strings.Replace(text, "ClientTransportPlugin ", "ClientTransportPlugin obfs3,", 1)
		l.configure(text, err)
		l.awaitLog("Successfully registered transport front")
		l.configure(text, err)
		l.wantProxyKept()
	})

	t.Run("a reload changes a bridge's options", func(t *testing.T) {
		t.Parallel()
		l := newLoneTor(t, proxy)
		b := l.bridge(options.Args{"w-min": "1"})
		l.configure(l.layout.Bridge(b))
		l.awaitLog("Registered server transport 'obfs4'")
		b.Offers[0].Args["w-min"] = "never"
		l.configure(l.layout.Bridge(b))
		l.wantProxyKept()
		l.awaitLog("the old ones are still in force: option w-min")

		b.Offers[0].Args = options.Args{"w-min": "2", "offer": "modern"}
		l.configure(l.layout.Bridge(b))
		l.awaitLog("reloaded settings: preset published (with w-min=2), and 1 on offer")
		if log := l.tor.read("tor.log"); strings.Contains(log, "died in state") {
			t.Errorf("the proxy was started again:\n%s", log)
		}
	})

	t.Run("a proxy that starts between the edit and the reload applies it", func(t *testing.T) {
		t.Parallel()
		l := newLoneTor(t, proxy)
		b := l.bridge(options.Args{"w-min": "1"})
		l.configure(l.layout.Bridge(b))
		l.awaitLog("Registered server transport 'obfs4'")
		b.Offers[0].Args["w-min"] = "3"
		text, err := l.layout.Bridge(b)
		l.must(err)
		_, err = torArguments(l.tor.dir, text)
		l.must(err)
		pid := l.tor.cmd.Process.Pid
		children, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", pid))
		l.must(err)
		child, err := strconv.Atoi(strings.TrimSpace(string(children)))
		l.must(err)
		l.must(syscall.Kill(child, syscall.SIGTERM))
		l.must(l.tor.await(l.ctx, "a new proxy", func() (bool, error) {
			return strings.Count(l.tor.read("tor.log"), "Registered server transport 'obfs4'") > 1, nil
		}))
		l.configure(text, nil)
		l.awaitLog("reloaded settings: preset published (with w-min=3)")
	})

	t.Run("tor takes the version", func(t *testing.T) {
		t.Parallel()
		l := newLoneTor(t, proxy)
		l.configure(l.layout.Bridge(l.bridge(nil)))
		l.awaitLog("Registered server transport 'obfs4'")
		if log := l.tor.read("tor.log"); !strings.Contains(log, "(STATUS TYPE=version") || strings.Contains(log, "[warn] Managed proxy") {
			t.Errorf("want the version line, and no complaint:\n%s", log)
		}
	})
}
