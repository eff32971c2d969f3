package testbed

import (
	"bufio"
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/tunnel"
	"github.com/chameleon-pt/chameleon/wflab/internal/check"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/child"
)

var (
	mutantCount = flag.Int("mutants", 12, "how many torrc files to mutate")
	mutantSeed  = flag.Uint64("mutants.seed", 1, "the seed of the mutations")
	mutantJudge = flag.String("mutants.wflab", "", "judge by this wflab program, in place of the package")
)

const (
	// A torrc that check passes has long to work, so a busy machine fails no
	// test. One that it faults has less, which can only miss a false alarm.
	passedPatience  = 2 * time.Minute
	faultedPatience = 8 * time.Second

	upstreamLogin = "me:a/b?c%41 d"
)

func goodTorrcs() [][]string {
	client := lines("UseBridges 1", "ClientTransportPlugin front,obfs4 exec {proxy}", "Bridge front {front} {fingerprint} {front-args}")
	return [][]string{
		client,
		lines("BridgeRelay 1", "ORPort {or}", "ExtORPort auto", "ServerTransportPlugin front,obfs4 exec {proxy}",
			"ServerTransportListenAddr front {front}", "ServerTransportListenAddr obfs4 {obfs4}", "ServerTransportOptions front w-min=1"),
		slices.Concat(client, lines("HTTPSProxy {upstream}", "HTTPSProxyAuthenticator {password}")),
	}
}

// TestCheckAgreesWithTor holds check's verdict on mutated torrc files against
// what tor does with them. Whatever check passes must work, and be defended.
func TestCheckAgreesWithTor(t *testing.T) {
	needTor(t)
	lab := startMutantLab(t)
	r := rand.New(rand.NewPCG(*mutantSeed, 0))
	good := goodTorrcs()
	var mu sync.Mutex
	tally := map[string]int{}
	var running errgroup.Group
	running.SetLimit(6)
	for i := -len(good); i < *mutantCount; i++ {
		template := good[(i+len(good))%len(good)]
		text, names, harmless := template, lines("none"), true
		if i >= 0 {
			text, names, harmless = mutate(r, template)
		}
		running.Go(func() error {
			m := lab.write(t, text, template[0] == "BridgeRelay 1")
			defer m.close()
			passed, report := lab.judge(t, m)
			outcome := lab.try(t, m, passed)
			about := fmt.Sprintf("mutant %d %q: tor %s, on:\n%q\n%s", i, names, outcome, text, report)
			switch {
			case passed && outcome != works:
				t.Errorf("check passed %s\n%s", about, m.log())
			case !passed && harmless:
				t.Errorf("check faulted harmless %s", about)
			case !passed && outcome == works:
				t.Logf("check is stricter than tor with %s", about)
			}
			if mu.Lock(); i >= 0 {
				tally[fmt.Sprintf("passed by check: %t; tor %s", passed, outcome)]++
			}
			mu.Unlock()
			return nil
		})
	}
	_ = running.Wait() // failures go to t
	for what, count := range tally {
		t.Logf("%4d %s", count, what)
	}
}

const (
	works    = "works"
	exits    = "exits"
	stalls   = "runs without the transport"
	bypasses = "bypasses the defense or the upstream proxy"
)

type mutantLab struct {
	*Network
	names    []string          // pairs of {NAME} and what it stands for
	targets  map[string]string // the bridge's addresses, by transport
	usedPort sync.Map
}

func startMutantLab(t *testing.T) *mutantLab {
	specs, err := ParseSpecs(transports.Registry{}, lines("front n-client=20 n-server=20", "obfs4"))
	if err != nil {
		t.Fatal(err)
	}
	n := newNetwork(Config{Proxy: buildProxy(t), Specs: specs}, loopback())
	t.Cleanup(func() { n.Close() })
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	must(t, n.prepare())
	must(t, n.startAuthorities(ctx))
	bridge, err := n.startBridge(ctx, "bridge", n.address)
	must(t, err)

	program, err := os.ReadFile(n.proxy)
	must(t, err)
	other, err := exec.LookPath("true")
	must(t, err)
	in := func(name string) string { return filepath.Join(n.scratch, name) }
	must(t, os.WriteFile(in("copy"), program, 0o700))
	must(t, os.WriteFile(in("unrunnable"), program, 0o600))
	lab := &mutantLab{
		Network: n,
		targets: map[string]string{"plain": regexp.MustCompile(`(?m)^ORPort (\S+)`).FindStringSubmatch(bridge.read("torrc"))[1]},
		names: lines("{proxy}", n.proxy, "{copy}", in("copy"), "{unrunnable}", in("unrunnable"), "{nothing}", in("nothing"),
			"{folder}", n.scratch, "{other program}", other, "{password}", upstreamLogin),
	}
	for _, o := range n.offers {
		words := strings.Fields(o.Line)
		lab.targets[o.Transport] = words[1]
		lab.names = append(lab.names, "{fingerprint}", words[2], "{"+o.Transport+"-args}", strings.Join(words[3:], " "))
	}
	return lab
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// address returns a port of loopback that no other mutant has.
func (lab *mutantLab) address() string {
	for {
		if ports, err := freePorts(nil, 1); err == nil {
			if _, used := lab.usedPort.LoadOrStore(ports[0], true); !used {
				return fmt.Sprint(loopback(), ":", ports[0])
			}
		}
	}
}

type mutant struct {
	dir, torrc string
	isBridge   bool
	addresses  map[string]string
	// A client reaches the bridge through these, which count its connections.
	doors map[string]*door
	// namesUpstream is true if the user plainly means the upstream proxy to be used.
	namesUpstream bool
}

func (m *mutant) close() {
	for _, d := range m.doors {
		d.Close()
	}
	_ = os.RemoveAll(m.dir) // early, to spare the disk
}

func (m *mutant) log() string { return (&process{dir: m.dir}).read("tor.log") }

var (
	included     = regexp.MustCompile(`(?s)^\{include (\w+)\}(.*)`)
	upstreamLine = regexp.MustCompile(`(?m)^HTTPS?Proxy \{upstream\}$`)
	clearingLine = regexp.MustCompile(`(?m)^(/HTTPSProxy|HTTPSProxy$)`)
)

func (lab *mutantLab) write(t *testing.T, text []string, isBridge bool) *mutant {
	m := &mutant{dir: t.TempDir(), isBridge: isBridge, addresses: map[string]string{}, doors: map[string]*door{}}
	m.torrc = filepath.Join(m.dir, "torrc")
	names := slices.Clone(lab.names)
	for _, name := range lines("front", "obfs4", "plain", "upstream", "or") {
		m.addresses[name] = lab.address()
		names = append(names, "{"+name+"}", m.addresses[name])
	}
	if !isBridge {
		for _, name := range lines("front", "obfs4", "plain", "upstream") {
			m.doors[name] = openDoor(t, m.addresses[name], lab.targets[name], m.addresses["front"])
		}
	}
	whole := strings.Join(text, "\n")
	m.namesUpstream = upstreamLine.MatchString(whole) && !clearingLine.MatchString(whole)
	save := func(path, text string) {
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Error(err)
		}
		if err := os.WriteFile(path, []byte(strings.NewReplacer(names...).Replace(text)+"\n"), 0o600); err != nil {
			t.Error(err)
		}
	}
	text = slices.Clone(text)
	for i, line := range text {
		if match := included.FindStringSubmatch(line); match != nil {
			folder, name := filepath.Join(m.dir, fmt.Sprint("part", i)), "a.conf"
			if match[1] == "hidden" {
				name = ".a.conf"
			}
			save(filepath.Join(folder, name), match[2])
			text[i] = "%include " + filepath.Join(folder, map[string]string{"file": name, "pattern": "*.conf"}[match[1]])
		}
	}
	save(m.torrc, strings.Join(text, "\n"))
	return m
}

var findingLine = regexp.MustCompile(`(?m)^.*(mistake|warning): .*\n`)

func (lab *mutantLab) judge(t *testing.T, m *mutant) (passed bool, findings string) {
	var out strings.Builder
	if *mutantJudge != "" {
		cmd := exec.Command(*mutantJudge, "check", m.torrc)
		cmd.Stdout = &out
		_ = cmd.Run() // the text tells
	} else {
		text, _ := os.ReadFile(m.torrc)
		report, err := check.Machine{Tor: "tor", Proxies: lines(lab.proxy)}.File(t.Context(), m.torrc, strings.NewReader(string(text)))
		if err == nil {
			err = report.Write(&out)
		}
		if err != nil {
			t.Error(err)
		}
	}
	return strings.HasSuffix(out.String(), "No mistakes found.\n"), strings.Join(findingLine.FindAllString(out.String(), -1), "")
}

// pins go on tor's command line, which overrules any torrc.
func (lab *mutantLab) pins(m *mutant) ([]string, error) {
	text, err := lab.layout.Defaults()
	arguments := lines("--defaults-torrc", filepath.Join(lab.dir, "bridge", "torrc-defaults"), "-f", m.torrc, "DataDirectory", m.dir, "__OwningControllerProcess", fmt.Sprint(os.Getpid()),
		"OutboundBindAddress", "127.0.0.1", "Address", "127.0.0.1", "AddressDisableIPv6", "1", "+SocksPort", "127.0.0.1:auto",
		"ServerDNSResolvConfFile", lab.resolvConf(), "ServerDNSDetectHijacking", "0", "PublishServerDescriptor", "0", "ExitRelay", "0",
		"GeoIPFile", os.DevNull, "GeoIPv6File", os.DevNull)
	for line := range strings.Lines(text) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		arguments = append(arguments, key, value)
	}
	if m.isBridge {
		// tor heeds a transport's first address. These keep one without any on loopback.
		for _, name := range lines("front", "obfs4", "tamaraw", "Front", "FRONT", "OBFS4", "frnt", "ront", "snowflake", "obfs4front") {
			arguments = append(arguments, "+ServerTransportListenAddr", name+" "+lab.address())
		}
	}
	return arguments, err
}

// try runs tor on a mutant, and returns what came of it.
func (lab *mutantLab) try(t *testing.T, m *mutant, passed bool) string {
	arguments, err := lab.pins(m)
	log, logErr := os.Create(filepath.Join(m.dir, "tor.log"))
	if err != nil || logErr != nil {
		t.Error(err, logErr)
		return exits
	}
	defer log.Close()
	p := &process{dir: m.dir, cmd: exec.Command("tor", arguments...), exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.Dir = log, log, m.dir
	p.cmd.Env = lines("RES_OPTIONS=attempts:0") // glibc then asks no name server
	if err := child.Start(p.cmd, nil); err != nil {
		t.Error(err)
		return exits
	}
	go func() {
		_ = p.cmd.Wait() // any exit is an outcome
		close(p.exited)
	}()
	defer p.stop()

	patience := faultedPatience
	if passed && *mutantJudge == "" {
		patience = passedPatience
	} else if passed {
		patience *= 3
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	err = p.await(ctx, "the transport", func() (bool, error) {
		if m.isBridge {
			return m.serves(ctx, "front") && m.serves(ctx, "obfs4"), nil
		}
		return strings.Contains(m.log(), "Bootstrapped 100%"), nil
	})
	select {
	case <-p.exited:
		return exits
	default:
	}
	used := func(name string) bool { return m.doors[name].count.Load() > 0 }
	switch {
	case !m.isBridge && (used("obfs4") || used("plain") || err == nil && !used("front") || used("front") && m.namesUpstream && !used("upstream")):
		return bypasses
	case err != nil:
		return stalls
	}
	return works
}

// serves reports whether the line that a bridge wrote leads to its tor.
func (m *mutant) serves(ctx context.Context, transport string) bool {
	_, line, _ := strings.Cut((&process{dir: m.dir}).read("pt_state", transport+"_bridgeline.txt"), "\nBridge ")
	if !strings.HasPrefix(line, transport+" 127.0.0.1:") {
		return false
	}
	var raw net.Conn
	dialer := tunnel.Dialer{DialContext: func(ctx context.Context, network, address string) (_ net.Conn, err error) {
		raw, err = new(net.Dialer).DialContext(ctx, network, address)
		return raw, err
	}}
	conn, err := dialer.Dial(ctx, strings.Replace(line, "<FINGERPRINT>", "", 1))
	if err != nil {
		return false
	}
	defer conn.Close()
	defer raw.Close() // first, so that Close waits for no padding
	return tls.Client(conn, &tls.Config{InsecureSkipVerify: true}).HandshakeContext(ctx) == nil
}

// door forwards connections to one address, and counts them.
type door struct {
	net.Listener
	count atomic.Int32
}

// openDoor with no target is an HTTP proxy that connects only to allowed.
func openDoor(t *testing.T, address, target, allowed string) *door {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Error(err)
		listener, _ = net.Listen("tcp", "127.0.0.1:0")
	}
	d := &door{Listener: listener}
	go func() {
		for {
			conn, err := d.Accept()
			if err != nil {
				return
			}
			d.count.Add(1)
			go func() { // ends with tor
				defer conn.Close()
				if target != "" {
					forward(conn, target)
				} else if grantConnect(conn, allowed) {
					forward(conn, allowed)
				}
			}()
		}
	}()
	return d
}

// grantConnect takes any password, since check cannot know the right one, but
// for ours with its %41 decoded.
func grantConnect(conn net.Conn, allowed string) bool {
	request, err := http.ReadRequest(bufio.NewReader(conn))
	if err != nil || request.Host != allowed {
		return false
	}
	request.Header.Set("Authorization", request.Header.Get("Proxy-Authorization"))
	if _, password, _ := request.BasicAuth(); strings.Contains(password, "cA") {
		return false
	}
	_, err = io.WriteString(conn, "HTTP/1.1 200 OK\r\n\r\n")
	return err == nil
}

func forward(conn net.Conn, target string) {
	out, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(out, conn)
		out.Close()
	}()
	_, _ = io.Copy(conn, out)
}
