package proxy

import (
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestLimitFlags(t *testing.T) {
	for _, flag := range []string{"-maxRate", "-maxPerDay"} {
		for _, value := range []string{"-1", "NaN", "Inf", "1e99", "1e-9", "20M", "5GB", "1,5", "20 MB", "20 Mbit -traceLog"} {
			for _, words := range []string{flag + " " + value, "managed -" + flag + "=" + value} {
				if _, err := parseFlags(strings.Fields(words)); err == nil || !strings.Contains(err.Error(), flag) || !strings.Contains(err.Error(), "no unit") {
					t.Errorf("%s: %v", words, err)
				}
			}
		}
		if _, err := parseFlags([]string{flag, "0.5", "managed"}); err != nil {
			t.Error(err)
		}
	}
}

func TestTheExampleBridgeSetsBothLimits(t *testing.T) {
	_, line, _ := strings.Cut(string(must(os.ReadFile("../configs/bridge.torrc"))), "/chameleon-proxy")
	line, _, _ = strings.Cut(line, "\n")
	if _, err := parseFlags(strings.Fields(line)); err != nil || !strings.Contains(line, "-maxRate ") || !strings.Contains(line, "-maxPerDay ") {
		t.Errorf("its flags are %q: %v", line, err)
	}
}

func pourZeros(conn net.Conn) {
	for zeros := make([]byte, 32<<10); ; {
		if _, err := conn.Write(zeros); err != nil {
			return
		}
	}
}

// meter stands before a bridge's port, and counts all that the bridge sends.
func meter(t *testing.T, bridge string, count *atomic.Int64) string {
	return serve(t, "127.0.0.1", func(conn *net.TCPConn) {
		out := dial(t, bridge)
		go func() {
			_, _ = io.Copy(out, conn)
			_ = out.CloseWrite()
		}()
		n, _ := io.Copy(conn, out)
		count.Add(n)
		out.Close()
	})
}

// A busy machine can only make this slower.
func TestMaxRateCoversEveryTransport(t *testing.T) {
	t.Parallel()
	bridge, client := launchBridge(t, "obfs4,null", "-maxRate=2"), launchClient(t, "obfs4,null")
	began := time.Now()
	for _, name := range []string{"obfs4", "null"} {
		echoToTheEnd(t, client.connect(bridge, name), 150_000)
	}
	if took := time.Since(began); took < time.Second {
		t.Errorf("2.4 Mbit passed in %v", took)
	}
}

func avoidMidnight() {
	if left := time.Until(time.Now().Truncate(24 * time.Hour).Add(24 * time.Hour)); left < patience {
		time.Sleep(left)
	}
}

func TestTheDaysBudgetSurvivesAKillAndIsSpentOnce(t *testing.T) {
	t.Parallel()
	avoidMidnight()
	const names, budget = "obfs4,front", 2_000_000
	flags := []string{"-maxPerDay=0.002", "STATE_LOCATION=" + t.TempDir()}
	client := launchClient(t, names)
	var sent atomic.Int64
	connect := func(bridge *managed, name string) (*net.TCPConn, error) {
		address, args := bridge.method(name)
		return client.socks(name, meter(t, address, &sent), args)
	}

	bridge := launchBridge(t, names, flags...)
	echoToTheEnd(t, must(connect(bridge, "obfs4")), budget/2)
	_ = bridge.cmd.Process.Kill()
	<-bridge.exited

	bridge = launchBridge(t, names, flags...)
	idle, busy := must(connect(bridge, "obfs4")), must(connect(bridge, "front"))
	ping(t, idle)
	go pourZeros(busy)
	for _, conn := range []net.Conn{busy, idle} {
		if _, err := io.Copy(io.Discard, conn); os.IsTimeout(err) {
			t.Fatal("a connection outlived the budget")
		}
	}
	for range 2 {
		for name := range strings.SplitSeq(names, ",") {
			if _, err := connect(bridge, name); err == nil {
				t.Errorf("%s took a connection", name)
			}
		}
		bridge.line("LOG SEVERITY=warning", "0.002 GB are spent")
		bridge.stdin.Close()
		if bridge.wantExit(0); strings.Count(bridge.output(), "-maxPerDay") != 1 {
			t.Error("the log must say so once")
		}
		bridge = launchBridge(t, names, flags...)
	}
	// Closing resets the socket, which may lose what the meter has not read.
	if got := sent.Load(); got > budget || got < budget/2 {
		t.Errorf("the bridge sent %d bytes", got)
	}
}

func TestTheLimitsHoldWithoutTor(t *testing.T) {
	t.Parallel()
	avoidMidnight()
	for _, limited := range []string{"server", "client"} {
		flags := func(end string, others ...string) []string {
			if others = append(others, "-listen=127.0.0.1:0", "-state="+t.TempDir()); end == limited {
				return append(others, "-maxPerDay=0.001", "-maxRate=100")
			}
			return others
		}
		server := launch(t, flags("server", "-server=null", "-target="+serve(t, "127.0.0.1", echo))...)
		client := launch(t, flags("client", "-client="+server.line("null 127.0.0.1:"))...)
		conn := dial(t, client.line("127.0.0.1:"))
		echoToTheEnd(t, dial(t, client.line("127.0.0.1:")), 800_000)
		go pourZeros(conn)
		if n, err := io.Copy(io.Discard, conn); n > 200_000 || os.IsTimeout(err) {
			t.Errorf("the %s let %d more bytes pass: %v", limited, n, err)
		}
	}
}

func TestANewerBudgetFileStopsTheStart(t *testing.T) {
	state := t.TempDir()
	if err := os.WriteFile(filepath.Join(state, "day_budget.json"), []byte(`{"version":2}`), 0o600); err != nil {
		t.Fatal(err)
	}
	launch(t, "CLIENT_TRANSPORTS=null", "STATE_LOCATION="+state, "-maxPerDay=1").line("ENV-ERROR", "day_budget.json: version 2")
}

func TestAnObfs4LineOpensNoPaddedPort(t *testing.T) {
	bridge, client := launchBridge(t, "obfs4,front", "-maxHandshakes=1"), launchClient(t, "front")
	_, published := bridge.method("obfs4")
	cert, _, _ := strings.Cut(published, ";")
	front, _ := bridge.method("front")
	// The bridge holds a failed handshake in silence, so the way there is cut.
	impatient := serve(t, "127.0.0.1", func(conn *net.TCPConn) {
		out := dial(t, front)
		out.SetDeadline(time.Now().Add(time.Second))
		go func() { _, _ = io.Copy(out, conn) }()
		if n, _ := io.Copy(conn, out); n > 0 {
			t.Error("the padded port answered")
		}
	})
	if _, err := client.socks("front", impatient, cert); err == nil {
		t.Error("obfs4's cert opened the padded port")
	}
	ping(t, client.connect(bridge, "front"))
}

func TestAClientThatStopsReadingIsLetGo(t *testing.T) {
	for _, name := range []string{"obfs4", "front"} {
		synctest.Test(t, func(t *testing.T) {
			p := newProxy(must(parseFlags(nil)))
			p.stateDir = t.TempDir()
			tor, orPort := net.Pipe()
			near, far := net.Pipe()
			side := serverSide{port: portOf(p, name), dialBehind: func(string) (net.Conn, error) { return orPort, nil }}
			var ended atomic.Bool
			go func() {
				p.serve(t.Context(), name, far, func() bool { return true }, side.open)
				ended.Store(true)
			}()
			client := must(p.newClientSide(name, func(context.Context, string, string) (net.Conn, error) { return near, nil }))
			defer must(client.dialBridge(t.Context(), near, "", side.server.BridgeArgs())).Close()
			defer near.Close()
			tor.SetDeadline(time.Now().Add(30 * time.Second))
			pourZeros(tor)
			tor.Close()
			if time.Sleep(3 * time.Minute); !ended.Load() {
				t.Errorf("%s: the bridge still holds the connection", name)
			}
		})
	}
}
