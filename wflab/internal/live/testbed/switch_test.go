package testbed

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/transports"
)

const dropsDescriptors = "ReconfigDropsBridgeDescs 1\n"

// switchLab is a client under the example torrc, and a bridge whose every port is watched.
type switchLab struct {
	*Network
	watchers
	t       testing.TB
	ctx     context.Context
	origin  string
	example string            // without a Bridge line
	lines   map[string]string // by spec
	client  *Client
}

func (l *switchLab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

// newSwitchLab starts the client on the first spec.
func newSwitchLab(t testing.TB, limit time.Duration, texts ...string) *switchLab {
	needTor(t)
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	t.Cleanup(cancel)
	l := &switchLab{t: t, ctx: ctx, lines: map[string]string{}}
	specs, err := ParseSpecs(transports.Registry{}, texts)
	l.must(err)
	l.Network = newNetwork(Config{Proxy: buildProxy(t), Specs: specs}, loopback())
	t.Cleanup(func() { l.Close() })
	site, err := startOrigin(nil, loopback(), Site{})
	l.must(err)
	t.Cleanup(site.close)
	l.origin = site.Address
	l.must(l.prepare())
	l.must(l.startAuthorities(ctx))
	for _, authority := range l.processes {
		l.relays = append(l.relays, authority.cmd.Process.Pid)
	}
	bridge, err := l.startBridge(ctx, "bridge", loopback())
	l.must(err)
	ports, err := freePorts(nil, 2)
	l.must(err)
	l.watchPorts(bridge, ports[0])

	example, err := os.ReadFile("../../../../configs/client.torrc")
	l.must(err)
	pinned, err := l.layout.Defaults()
	l.must(err)
	l.client = &Client{Socks: netip.AddrPortFrom(loopback(), ports[1])}
	dir := filepath.Join(l.dir, "client")
	l.example = strings.NewReplacer("SocksPort 9050", "SocksPort "+l.client.Socks.String(), "/usr/local/lib/chameleon/chameleon-proxy", l.proxy, "\nBridge ", "\n#Bridge ").Replace(string(example)) +
		// A testing client would fetch the bridge's descriptor far more often than a real one.
		pinned + "TestingBridgeDownloadInitialDelay 10800\nGeoIPFile /dev/null\nGeoIPv6File /dev/null\nDataDirectory " + dir + "\n"
	l.client.tor, err = l.launch(nil, dir, l.example+l.lines[texts[0]])
	l.must(err)
	l.must(l.client.awaitOrigin(ctx, l.origin))
	return l
}

func (l *switchLab) watchPorts(bridge *process, spare uint16) {
	text := bridge.read("torrc")
	orPort := regexp.MustCompile(`(?m)^ORPort (.*)$`).FindStringSubmatch(text)
	behind := netip.AddrPortFrom(loopback(), spare).String()
	l.must(bridge.reload(l.ctx, strings.Replace(text, orPort[0], orPort[0]+" NoListen\nORPort "+behind+" NoAdvertise", 1)))
	l.must(bridge.await(l.ctx, "the ORPort to move", func() (bool, error) {
		_, err := l.watch(l.t, "ORPort", orPort[1], behind)
		return err == nil, nil
	}))
	before := map[string]string{}
	for _, o := range l.offers {
		address := strings.Fields(o.Line)[1]
		if before[address] == "" {
			var err error
			before[address], err = l.watch(l.t, o.Transport, "127.0.0.1:0", address)
			l.must(err)
		}
		l.lines[o.String()] = "Bridge " + strings.Replace(o.Line, address, before[address], 1) + "\n"
	}
}

// inForce asks the client's proxy, and returns a spec for each link.
func (l *switchLab) inForce() (specs []string, differs bool) {
	out, err := exec.Command(l.proxy, "-status", l.client.tor.dir, "-json").Output()
	l.must(err)
	var status struct {
		Differs bool `json:"differs_from_torrc"`
		Links   []struct{ Transport, Preset string }
	}
	l.must(json.Unmarshal(out, &status))
	for _, link := range status.Links {
		specs = append(specs, strings.TrimSuffix(link.Transport+" preset="+link.Preset, " preset="))
	}
	return specs, status.Differs
}

// switchTo edits the line, reloads once, and asks for a page at once. It returns
// how long that page took, and the bytes that passed on older undefended links.
func (l *switchLab) switchTo(spec string) (took time.Duration, undefended int64) {
	old, start := l.all(), time.Now()
	count := func() (sum int64) {
		for _, w := range old {
			if w.port == "obfs4" || w.port == "null" {
				sum += w.bytes.Load()
			}
		}
		return sum
	}
	l.must(l.client.tor.reload(l.ctx, l.example+l.lines[spec]))
	before := count()
	l.must(l.client.tor.await(l.ctx, "a page by "+spec, func() (bool, error) {
		page, err := l.client.Fetch(l.ctx, fmt.Sprint("http://", l.origin, sizedPath, 50_000))
		took = time.Since(start)
		return err == nil && slices.ContainsFunc(l.all()[len(old):], func(w *watched) bool { return w.bytes.Load() > int64(len(page)) }), nil
	}))
	transport, _, _ := strings.Cut(spec, " ")
	for i, w := range l.all() {
		if isNew := i >= len(old); isNew && w.port != transport || !isNew && !w.closed.Load() {
			l.t.Errorf("after the switch to %s, a link through %s is in use", spec, w.port)
		}
	}
	if specs, differs := l.inForce(); differs || len(specs) == 0 || slices.ContainsFunc(specs, func(s string) bool { return s != spec }) {
		l.t.Errorf("after the switch to %s, the status names %q; it differs from the torrc: %v", spec, specs, differs)
	}
	return took, count() - before
}

func (l *switchLab) wantNothingBare() {
	for _, w := range l.all() {
		if w.bare.Load() || w.port == "ORPort" {
			l.t.Error(l.client.tor.explain(fmt.Errorf("bare TLS went to the port of %s", w.port)))
		}
	}
}

func TestAClientSwitchesDefenseByReloading(t *testing.T) {
	const light, strong = "chameleon preset=light", "chameleon preset=strong"
	l := newSwitchLab(t, 5*time.Minute, "obfs4", light, strong, "front preset=modern", "front preset=published")
	defer l.wantNothingBare()
	if !strings.Contains(l.example, dropsDescriptors) {
		t.Fatal("the example torrc allows no switch")
	}
	for _, name := range transports.Names() {
		if !regexp.MustCompile(`(?m)^ClientTransportPlugin (\S*,)?` + name + `[, ]`).MatchString(l.example) {
			t.Errorf("the example torrc cannot switch to %s", name)
		}
	}
	for _, spec := range []string{strong, "front preset=modern", light} {
		l.switchTo(spec)
	}
	if log := l.client.tor.read("tor.log"); strings.Contains(log, "UNDEFENDED") {
		t.Errorf("a switch away from obfs4 is taken for a mix:\n%s", log)
	}

	// Without the option, only a switch on one port is safe.
	l.example = strings.Replace(l.example, dropsDescriptors, "", 1)
	l.switchTo(strong)
	l.must(l.client.tor.reload(l.ctx, l.example+l.lines["front preset=modern"]))
	l.must(l.client.tor.await(l.ctx, "the warning", func() (bool, error) {
		return strings.Contains(l.client.tor.read("tor.log"), "Closing it could make tor connect with no transport. Restart tor."), nil
	}))
	if specs, differs := l.inForce(); !differs || !slices.Equal(specs, []string{strong}) {
		t.Errorf("the status names %q; it differs from the torrc: %v", specs, differs)
	}
}

// BenchmarkSwitches takes -benchtime 50x. See docs/performance.md.
func BenchmarkSwitches(b *testing.B) {
	specs := []string{
		"chameleon preset=light", "chameleon preset=balanced", "chameleon preset=strong", "front preset=published", "front preset=modern",
		"regulator preset=modern", "regulator preset=light", "tamaraw preset=modern", "tamaraw preset=published", "obfs4", "null",
	}
	l, random := newSwitchLab(b, time.Hour, specs...), rand.New(rand.NewPCG(1, 2))
	defer l.wantNothingBare()
	var times []time.Duration
	var undefended int64
	for at := 0; b.Loop(); {
		// tor does much of its work once a second, so meet it at any moment.
		time.Sleep(time.Duration(random.Int64N(int64(time.Second))))
		at = (at + 1 + random.IntN(len(specs)-1)) % len(specs)
		took, bytes := l.switchTo(specs[at])
		times, undefended = append(times, took), undefended+bytes
		fmt.Printf("%-26s %4.1f s, %d bytes on an undefended link before\n", specs[at], took.Seconds(), bytes)
	}
	slices.Sort(times)
	b.ReportMetric(times[len(times)/2].Seconds(), "s-median")
	b.ReportMetric(times[len(times)-1].Seconds(), "s-most")
	b.ReportMetric(float64(undefended), "undefended-bytes")
}
