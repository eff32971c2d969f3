package proxy

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
)

func TestOneProcessCarriesEveryTransport(t *testing.T) {
	names := strings.Join(transports.Names(), ",")
	bridge, client := launchBridge(t, names), launchClient(t, names)
	for _, name := range transports.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			echoToTheEnd(t, client.connect(bridge, name), 20_000)
			address, args := bridge.method(name)
			want := "\nBridge " + name + " " + address + " <FINGERPRINT> " + strings.ReplaceAll(args, ";", " ") + "\n"
			if got := bridge.file(name + "_bridgeline.txt"); !strings.HasSuffix(got, want) {
				t.Errorf("the bridge line's file holds %q, want %q", got, want)
			}
		})
	}
	for _, path := range must(filepath.Glob(bridge.stateDir + "/*")) {
		if info := must(os.Stat(path)); !info.IsDir() && info.Mode() != 0o600 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
	}
}

func TestIPv6(t *testing.T) {
	probe, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skipf("SKIPPED: this kernel has no ::1: %v", err)
	}
	probe.Close()
	bridge := launchBridge(t, "obfs4", "SERVER_BINDADDR=obfs4-[::1]:0", "ORPORT="+serve(t, "[::1]", echo),
		"-enableLogging", "-logLevel=INFO")
	echoToTheEnd(t, launchClient(t, "obfs4").connect(bridge, "obfs4"), 1000)
	if line := bridge.file("obfs4_bridgeline.txt"); !strings.Contains(line, "Bridge obfs4 [::1]:") {
		t.Errorf("bridge line: %s", line)
	}
	if log := bridge.file(logFileName); strings.Contains(log, "::1") || !strings.Contains(log, "[scrubbed]") {
		t.Errorf("log: %s", log)
	}
}

func TestBridgeLineGetsTheFingerprintOnceTorWritesIt(t *testing.T) {
	bridge := launchBridge(t, "obfs4")
	fingerprint := strings.Repeat("A1", 20)
	if err := os.WriteFile(bridge.stateDir+"/../fingerprint", []byte("nick "+fingerprint+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the fingerprint", func() bool {
		return strings.Contains(bridge.file("obfs4_bridgeline.txt"), " "+fingerprint+" cert=")
	})
}

func TestOneBadOptionFailsOneTransport(t *testing.T) {
	for option, want := range map[string]string{
		"front:w-mni=1":               "w-min",
		"front:w-min=soon":            "w-min",
		"front:w-min=\u00e9\n":        "w-min",
		"front:w-min":                 "key=value",
		"front:w-min=1;front:w-min=2": "twice",
	} {
		bridge := launchBridge(t, "front,obfs4,fr\u00f6nt", "SERVER_TRANSPORT_OPTIONS="+option+";obfs4:iat-mode=1")
		bridge.line("SMETHOD-ERROR front ", want)
		bridge.line("SMETHOD-ERROR fr?nt ", "obfs4")
		bridge.line("SMETHOD obfs4 ", "iat-mode=1")
	}
}

func TestDefensesThatNeedTheSiteAreRefusedAtBothEnds(t *testing.T) {
	const names = "alert,frugal,walkietalkie,supersequence"
	bridge, client := launchBridge(t, names+",obfs4"), launchClient(t, names+",obfs4")
	for name := range strings.SplitSeq(names, ",") {
		bridge.line("SMETHOD-ERROR "+name+" ", "must know which site is visited")
		client.line("CMETHOD-ERROR "+name+" ", "must know which site is visited")
	}
}

func TestRefusalsAtStart(t *testing.T) {
	const client, server = "CLIENT_TRANSPORTS=obfs4", "SERVER_TRANSPORTS=obfs4"
	taken := serve(t, "127.0.0.1", echo)
	for _, c := range []struct {
		want     string
		status   int
		settings []string
	}{
		{"VERSION-ERROR no-version", 1, []string{client, "MANAGED_TRANSPORT_VER=2"}},
		{"ENV-ERROR no TOR_PT_CLIENT_TRANSPORTS", 1, nil},
		{"ENV-ERROR both", 1, []string{client, server}},
		{"ENV-ERROR no TOR_PT_STATE_LOCATION", 1, []string{client, "STATE_LOCATION="}},
		{"ENV-ERROR cannot make the state directory", 1, []string{client, "STATE_LOCATION=/dev/null/\u00e9"}},
		{"ENV-ERROR TOR_PT_OUTBOUND_BIND_ADDRESS_V4", 1, []string{client, "OUTBOUND_BIND_ADDRESS_V4=[::1]"}},
		{"ENV-ERROR TOR_PT_SERVER_BINDADDR", 1, []string{server, "SERVER_BINDADDR=obfs4-\u00e9"}},
		{"ENV-ERROR bad flag", 2, []string{client, "-logLevel=LOUD"}},
		{"PROXY-ERROR", 1, []string{client, "PROXY=socks5://user:secret@127.0.0.1"}},
		{"PROXY-ERROR", 1, []string{client, "PROXY=socks5://:secret@127.0.0.1:1"}},
		{"PROXY-ERROR", 1, []string{client, "PROXY=ftp://127.0.0.1:1"}},
		{"CMETHOD-ERROR obfs3", 1, []string{"CLIENT_TRANSPORTS=obfs3"}},
		{"SMETHOD-ERROR obfs4 check ServerTransportListenAddr", 1, []string{server, "SERVER_BINDADDR=obfs4-" + taken, "ORPORT=" + taken}},
	} {
		m := launch(t, append(c.settings, "EXIT_ON_STDIN_CLOSE=")...)
		m.wantExit(c.status)
		out := m.output() + m.stderr.String()
		if !strings.Contains(out, c.want) || strings.Contains(out, "METHOD obfs4") || strings.Contains(out, "secret") {
			t.Errorf("%q: want %q, no method and no password in:\n%s", c.settings, c.want, out)
		}
	}
}

func TestAProxyWithNothingToServeWaitsForTor(t *testing.T) {
	bridge := launchBridge(t, "obfs4", "SERVER_TRANSPORT_OPTIONS=obfs4:iat-mode=9")
	launchClient(t, "obfs4") // takes longer than an exit would
	if !bridge.running() {
		t.Error("it exited, and tor would restart it every second")
	}
	bridge.stdin.Close()
	bridge.wantExit(1)
}

func TestDialFailuresReachTorsLogOnceAndScrubbed(t *testing.T) {
	bridge, client := launchBridge(t, "obfs4"), launchClient(t, "obfs4", "-enableLogging", "-unsafeLogging")
	address, args := bridge.method("obfs4")
	hangsUp := serve(t, "127.0.0.1", func(conn *net.TCPConn) {
		_, _ = conn.Read(make([]byte, 1))
		_ = conn.SetLinger(0)
	})
	for _, c := range []struct{ address, args, want string }{
		{address, "iat-mode=0", "cert"},
		{address, "iat-mode=0", "cert"},
		{address, "cert", "key=value"},
		{address, args + ";iat-mode=1", "twice"},
		{"localhost:" + strings.Split(address, ":")[1], args, "not a name"},
		{hangsUp, args, "cannot connect to a bridge"},
	} {
		if _, err := client.socks("obfs4", c.address, c.args); err == nil {
			t.Fatalf("SOCKS granted %+v", c)
		}
		client.line("LOG SEVERITY=warning", c.want)
	}
	if _, logged, _ := strings.Cut(client.output(), "CMETHODS DONE"); strings.Count(logged, "LOG ") != 5 || strings.Contains(logged, "127.0.0.1") {
		t.Errorf("want five messages and no address:%s", logged)
	}
}

func TestLogging(t *testing.T) {
	for _, c := range []struct {
		flags []string
		want  string
	}{
		{nil, ""},
		{[]string{"-enableLogging"}, ""},
		{[]string{"-enableLogging", "-logLevel=info"}, "[INFO]: obfs4([scrubbed]): new connection"},
		{[]string{"-enableLogging", "-logLevel=DEBUG", "-unsafeLogging"}, "[INFO]: obfs4(127.0.0.1:"},
	} {
		bridge, client := launchBridge(t, "obfs4", c.flags...), launchClient(t, "obfs4", c.flags...)
		echoToTheEnd(t, client.connect(bridge, "obfs4"), 1000)
		for _, m := range []*managed{client, bridge} {
			m.stdin.Close()
			m.wantExit(0)
			log := m.file(logFileName)
			if !strings.Contains(log, c.want) || c.want == "" && log != "" || len(c.flags) < 3 && strings.Contains(log, "127.0.0.1") {
				t.Errorf("%q: the log holds %q, want %q", c.flags, log, c.want)
			}
			if !strings.HasSuffix(m.output(), "METHODS DONE") || m.stderr.Len() > 0 {
				t.Errorf("%q: the proxy spoke of a good connection", c.flags)
			}
		}
		if files := must(os.ReadDir(client.stateDir)); c.flags == nil && len(files) > 0 {
			t.Errorf("by default the client wrote %v", files)
		}
	}
}

func TestTraceLogAgreesAtBothEnds(t *testing.T) {
	const size = 5000
	bridge, client := launchBridge(t, "null", "-traceLog"), launchClient(t, "null", "-traceLog")
	echoToTheEnd(t, client.connect(bridge, "null"), size)
	frame := regexp.MustCompile(`(?m)^\[TRACE_LOG\] \d{19} (-?)(\d+) -?\d+$`)
	for _, m := range []*managed{client, bridge} {
		m.line("LOG SEVERITY=warning", "-traceLog is on")
		eventually(t, "every byte in the trace log", func() bool {
			sums := map[string]int{}
			for _, match := range frame.FindAllStringSubmatch(m.file("null_trace.log"), -1) {
				sums[match[1]] += must(strconv.Atoi(match[2]))
			}
			return sums[""] == size && sums["-"] == size
		})
		if mode := must(os.Stat(m.stateDir + "/null_trace.log")).Mode(); mode != 0o600 {
			t.Errorf("mode %v", mode)
		}
	}
}

func TestShutdown(t *testing.T) {
	signal := func(s os.Signal) func(*managed, *net.TCPConn) {
		return func(m *managed, _ *net.TCPConn) { _ = m.cmd.Process.Signal(s) }
	}
	closeStdin := func(m *managed, _ *net.TCPConn) { m.stdin.Close() }
	for name, c := range map[string]struct {
		drainFirst bool
		end        func(*managed, *net.TCPConn)
	}{
		"stdin":               {false, closeStdin},
		"SIGTERM":             {false, signal(syscall.SIGTERM)},
		"SIGINT, stdin":       {true, closeStdin},
		"SIGINT, SIGINT":      {true, signal(os.Interrupt)},
		"SIGINT, last closes": {true, func(_ *managed, conn *net.TCPConn) { echoToTheEnd(t, conn, 200_000) }},
	} {
		t.Log(name)
		bridge := launchBridge(t, "obfs4")
		address, _ := bridge.method("obfs4")
		dial(t, address) // a silent peer must not hold up the exit
		conn := launchClient(t, "obfs4").connect(bridge, "obfs4")
		ping(t, conn)
		if c.drainFirst {
			signal(os.Interrupt)(bridge, nil)
			eventually(t, "the port to close", func() bool {
				late, err := net.Dial("tcp", address)
				return err != nil || late.Close() != nil
			})
			ping(t, conn)
		}
		c.end(bridge, conn)
		bridge.wantExit(0)
	}
}

func TestStdinMeansNothingUnlessTorSaysSo(t *testing.T) {
	bridge := launchBridge(t, "obfs4", "EXIT_ON_STDIN_CLOSE=0")
	bridge.stdin.Close()
	echoToTheEnd(t, launchClient(t, "obfs4").connect(bridge, "obfs4"), 1000)
}

func TestShippedBinary(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "chameleon-proxy")
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags", "-X main.version=1.2.3", "-o", binary, "../obfs4proxy")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	if out := string(must(exec.Command(binary, "-version").Output())); out != "chameleon-proxy 1.2.3\n" {
		t.Errorf("-version printed %q", out)
	}
	out, err := exec.Command(binary).CombinedOutput()
	for _, want := range append(transports.Names(), "ServerTransportPlugin", "-enableLogging") {
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("started by hand: %v, and no %q in:\n%s", err, want, out)
		}
	}
	linked := string(must(exec.Command("go", "list", "-deps", ".").Output()))
	if strings.Contains(linked, "chameleon/wflab") || strings.Contains(linked, "/fit\n") || !strings.Contains(linked, "chameleon/transports\n") {
		t.Errorf("the proxy must link the transports, and neither the lab nor a fit:\n%s", linked)
	}
}
