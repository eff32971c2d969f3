package testbed

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/proxy"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// BenchmarkTwoBridges prints what a second bridge and conflux do to the first
// built-in pages. Each client has bridges of its own, whose trace logs tell which
// link carried what. Here null stands for any undefended bridge, and the megabytes
// lack Chameleon's trickle.
func BenchmarkTwoBridges(b *testing.B) {
	needTor(b)
	site, err := startOrigin(nil, loopback(), Site{})
	if err != nil {
		b.Fatal(err)
	}
	defer site.close()
	core := newNetwork(Config{Proxy: buildProxy(b), Link: &tap.Path{Delay: 25 * time.Millisecond}, Circuit: DefaultCircuit()}, loopback())
	defer core.Close()
	if err = core.prepare(); err == nil {
		err = core.startAuthorities(b.Context())
	}
	if err != nil {
		b.Fatal(err)
	}
	loads := page.Set{Sites: har.Builtin().Sites[:8]}.Loads(page.Draws{Loads: 1, Seed: 1, Pauses: page.CutPauses})
	var running sync.WaitGroup
	for _, bridges := range []string{"chameleon", "chameleon chameleon", "chameleon null"} {
		for _, conflux := range []string{"0", "auto"} {
			running.Go(func() {
				n := newNetwork(core.cfg, loopback())
				defer n.Close()
				n.layout = core.layout
				c := &linkedClient{Client: Client{network: n}, name: bridges + ", ConfluxEnabled " + conflux}
				ctx, cancel := context.WithTimeout(b.Context(), 30*time.Minute)
				defer cancel()
				err := c.start(ctx, strings.Fields(bridges), conflux)
				if err == nil {
					err = c.measure(ctx, site.PlayAddress, loads)
				}
				if err != nil {
					b.Errorf("%s: %v", c.name, err)
				}
			})
		}
	}
	running.Wait()
}

// linkedClient is a client with the trace logs of its bridges.
type linkedClient struct {
	Client
	name string
	logs []*os.File
}

func (c *linkedClient) start(ctx context.Context, transports []string, conflux string) error {
	n := c.network
	ports, err := freePorts(nil, 1)
	if err = errors.Join(err, n.prepare()); err != nil {
		return err
	}
	c.config = torrc.Client{Node: n.node("client", "client"), SocksPort: ports[0], Proxy: []string{n.proxy}}
	earlier := ""
	for i, transport := range transports {
		if i > 0 {
			earlier += "Bridge " + c.config.BridgeLine + "\n"
		}
		n.cfg.Specs = []Spec{{Transport: transport}}
		if transport == "chameleon" { // each load waits twice for the padding to end
			n.cfg.Specs[0].Args = options.Args{"linger": "1"}
		}
		bridge, err := n.startBridge(ctx, fmt.Sprint("bridge", i), n.address, "-traceLog")
		if err != nil {
			return err
		}
		log, err := os.Open(filepath.Join(bridge.dir, "pt_state", transport+"_trace.log"))
		if err = errors.Join(err, c.use(n.offers[i])); err != nil {
			return err
		}
		c.logs = append(c.logs, log)
	}
	text, err := n.layout.Client(c.config)
	if err != nil {
		return err
	}
	text = earlier + strings.Replace(text, "ConfluxEnabled 0", "ConfluxEnabled "+conflux, 1)
	if c.tor, err = n.launch(nil, c.config.DataDir, text); err != nil {
		return err
	}
	err = c.tor.await(ctx, "every bridge's descriptor", func() (bool, error) {
		log := c.tor.read("tor.log")
		return strings.Contains(log, "Bootstrapped 100%") && strings.Count(log, "new bridge descriptor") >= len(transports), nil
	})
	if err != nil {
		return err
	}
	return c.tor.reload(ctx, text+"FetchServerDescriptors 0\n") // as for a settled client
}

// settle waits until no link has carried a dummy for a while. It returns the
// cells on all links since the last call, and each link's real ones to the client.
func (c *linkedClient) settle(ctx context.Context) (all int, realDown []int, err error) {
	realDown = make([]int, len(c.logs))
	for dummies := 1; dummies > 0; {
		time.Sleep(quietTime)
		dummies = 0
		for i, log := range c.logs {
			added, err := io.ReadAll(log)
			// A line that is still being written is read again.
			_, seekErr := log.Seek(int64(bytes.LastIndexByte(added, '\n')+1-len(added)), io.SeekCurrent)
			up, down, countErr := countCells(string(added), time.Time{})
			if err := errors.Join(err, seekErr, countErr, ctx.Err()); err != nil {
				return 0, nil, err
			}
			dummies += up.Dummy + down.Dummy
			all += up.Dummy + down.Dummy + up.Real + down.Real
			realDown[i] += down.Real
		}
	}
	return all, realDown, nil
}

func (c *linkedClient) measure(ctx context.Context, origin string, loads []page.Load) error {
	var seconds, megabytes float64
	for _, load := range loads {
		dial, err := dialThrough(nil, netip.AddrPortFrom(loopback(), c.config.SocksPort), &proxy.Auth{User: "bench", Password: rand.Text()}, origin)
		if err == nil {
			err = claimCircuit(ctx, dial)
		}
		if err == nil {
			_, _, err = c.settle(ctx)
		}
		if err != nil {
			return err
		}
		drawn, _ := load.Draw()
		result, err := pageplay.Load(ctx, dial, drawn)
		if err != nil {
			return err
		}
		all, realDown, err := c.settle(ctx)
		if err != nil {
			return err
		}
		size := simulator.Megabytes(float64(all))
		seconds, megabytes = seconds+result.Time.Seconds(), megabytes+size
		fmt.Printf("%s: %s took %.1f s and %.1f MB; real cells down each link: %v\n", c.name, load.Name, result.Time.Seconds(), size, realDown)
	}
	fmt.Printf("%s: the mean is %.1f s and %.1f MB; tor advises a second bridge: %v\n", c.name,
		seconds/float64(len(loads)), megabytes/float64(len(loads)), strings.Contains(c.tor.read("tor.log"), "Only one bridge"))
	return nil
}
