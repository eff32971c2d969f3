package obfs4

import (
	"bufio"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/net/proxy"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

func debianProxy(t testing.TB) string {
	t.Helper()
	const path = "/usr/bin/obfs4proxy"
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal("CI needs Debian's obfs4proxy: ", err)
		}
		t.Skip("SKIPPED, so compatibility is NOT checked: apt-get install obfs4proxy")
	}
	return path
}

// launch starts a proxy as tor does, and returns the words of its method line.
func launch(t testing.TB, program, stateDir string, env ...string) []string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program)
	cmd.Env = append(env, "TOR_PT_MANAGED_TRANSPORT_VER=1", "TOR_PT_STATE_LOCATION="+stateDir)
	cmd.Stderr = os.Stderr
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	var method []string
	for lines := bufio.NewScanner(stdout); lines.Scan() && !strings.HasSuffix(lines.Text(), "METHODS DONE"); {
		if strings.Contains(lines.Text(), "METHOD") {
			method = strings.Fields(lines.Text())
		}
	}
	if len(method) < 4 || strings.Contains(method[0], "ERROR") {
		t.Fatalf("%s offers no obfs4: %q", program, method)
	}
	return method
}

func launchBridge(t testing.TB, program, stateDir string, args options.Args) (address string, line options.Args, orPort net.Listener) {
	t.Helper()
	var pairs []string
	for key, value := range args {
		pairs = append(pairs, "obfs4:"+key+"="+value)
	}
	orPort = listen(t)
	method := launch(t, program, stateDir, "TOR_PT_SERVER_TRANSPORTS=obfs4", "TOR_PT_SERVER_BINDADDR=obfs4-127.0.0.1:0",
		"TOR_PT_ORPORT="+orPort.Addr().String(), "TOR_PT_SERVER_TRANSPORT_OPTIONS="+strings.Join(pairs, ";"))
	line, err := options.ParseArgs(strings.ReplaceAll(strings.TrimPrefix(method[3], "ARGS:"), ",", " "))
	check(t, err)
	return method[2], line, orPort
}

func launchClient(t testing.TB, program string, line options.Args) proxy.Dialer {
	t.Helper()
	method := launch(t, program, t.TempDir(), "TOR_PT_CLIENT_TRANSPORTS=obfs4")
	socks, err := proxy.SOCKS5("tcp", method[3], &proxy.Auth{User: strings.ReplaceAll(line.String(), " ", ";"), Password: "\x00"}, proxy.Direct)
	check(t, err)
	return socks
}

// converse makes 100 connections in each iat-mode. The bridge speaks first: until
// obfs4proxy's client has the seed it draws from a random table, and a length of
// 0 crashes it in mode 2.
func converse(t *testing.T, setUp func(*testing.T, iatMode) (connect func() (client, bridge net.Conn))) {
	t.Helper()
	var modes sync.WaitGroup
	for mode := range iatParanoid + 1 {
		modes.Go(func() {
			t.Run(bridgeOptions(mode)[iatOption], func(t *testing.T) {
				connect := setUp(t, mode)
				for i := range 100 {
					size := 1 + 7*i
					if mode == iatNone || i == 0 {
						size = 30_000 + 1000*i
					}
					client, bridge := connect()
					transfer(t, bridge, client, size)
					transfer(t, client, bridge, size)
					_, _ = client.Close(), bridge.Close()
				}
			})
		})
	}
	modes.Wait()
}

func dialDebian(t *testing.T, host base.Host, mode iatMode) func() (client, bridge net.Conn) {
	t.Helper()
	address, line, orPort := launchBridge(t, debianProxy(t), t.TempDir(), bridgeOptions(mode))
	ours := New().NewClient(host)
	return func() (client, bridge net.Conn) {
		client, err := ours.Dial(t.Context(), new(net.Dialer).DialContext, address, line)
		check(t, err)
		bridge, err = accept(orPort)
		check(t, err)
		return client, bridge
	}
}

func TestDebianAsBridge(t *testing.T) {
	converse(t, func(t *testing.T, mode iatMode) func() (client, bridge net.Conn) {
		return dialDebian(t, base.Host{}, mode)
	})
}

func TestDebianAsClient(t *testing.T) {
	converse(t, func(t *testing.T, mode iatMode) func() (client, bridge net.Conn) {
		ours, l := testServer(t, base.Host{}, mode), listen(t)
		socks := launchClient(t, debianProxy(t), ours.BridgeArgs())
		return func() (client, bridge net.Conn) {
			accepted := make(chan error, 1)
			var conn net.Conn
			go func() {
				raw, err := accept(l)
				if err == nil {
					conn, err = ours.Accept(t.Context(), raw)
				}
				accepted <- err
			}()
			client, err := socks.Dial("tcp", l.Addr().String())
			check(t, err)
			check(t, <-accepted)
			return client, conn
		}
	})
}

func TestDebianDrawsFromTheSameLengths(t *testing.T) {
	var bursts []int
	client, bridge := dialDebian(t, base.Host{OnFrame: func(f base.Frame) {
		if f.Payload > 0 {
			bursts = append(bursts, 0)
		}
		if len(bursts) > 0 {
			bursts[len(bursts)-1] += framing.Overhead + f.Payload + f.Padding
		}
	}}, iatNone)()
	defer func() { _, _ = client.Close(), bridge.Close() }()
	for range 200 {
		transfer(t, bridge, client, 1)
	}
	var ours []int
	for _, length := range testServer(t, base.Host{}, iatNone).shape.lengths.values {
		sizes, _ := recordWrite(t, iatNone, length, 1)
		ours = append(ours, sizes...)
	}
	for _, size := range bursts[:199] { // the last one's padding is unread
		if !slices.Contains(ours, size) {
			t.Fatalf("obfs4proxy sent a burst of %d bytes; ours are %v", size, ours)
		}
	}
}

func TestStateFilesMoveBothWays(t *testing.T) {
	for _, oursFirst := range []bool{true, false} {
		host := base.Host{StateDir: t.TempDir()}
		var theirs options.Args
		if !oursFirst {
			_, theirs, _ = launchBridge(t, debianProxy(t), host.StateDir, options.Args{iatOption: "1"})
		}
		ours, err := New().NewServer(host, nil)
		check(t, err)
		if oursFirst {
			_, theirs, _ = launchBridge(t, debianProxy(t), host.StateDir, nil)
		}
		if ours.BridgeArgs().String() != theirs.String() {
			t.Errorf("we offer %v, obfs4proxy %v", ours.BridgeArgs(), theirs)
		}
	}
}
