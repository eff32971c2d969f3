package testbed

import (
	"context"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/transports"
)

// The steps are those of docs/client.md. A plain reload leaves tor on the old
// transport, or with no circuits.
func TestAClientSwitchesDefenseByReloading(t *testing.T) {
	needTor(t)
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
	defer cancel()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	site, err := startOrigin(loopback(), Site{})
	must(err)
	defer site.close()
	network, err := Start(ctx, Config{Proxy: buildProxy(t), Specs: []Spec{{Transport: "null"}, {Transport: "front"}}})
	must(err)
	defer network.Close()

	c, to := network.Clients[0], network.offers[1]
	oldLog := c.TraceLog()
	c.Spec, c.config.Settled = to.Spec, false
	c.config.BridgeLine = regexp.MustCompile(` [0-9A-F]{40}`).ReplaceAllString(to.Line, "")
	text, err := network.layout.Client(c.config)
	must(err)
	if !strings.Contains(text, strings.Join(transports.Names(), ",")) {
		t.Fatalf("the client's plugin line lacks some transports:\n%s", text)
	}
	must(c.tor.reload(ctx, text+"DisableNetwork 1\n"))
	must(c.tor.reload(ctx, text))

	start := time.Now()
	must(c.awaitOrigin(ctx, site.Address))
	_, err = c.Fetch(ctx, "http://"+site.Address+demoPath)
	must(err)
	carried := func(path string) int {
		log, _ := os.ReadFile(path)
		_, down, err := countCells(string(log), start)
		must(err)
		return down.Real * 536
	}
	must(c.tor.await(ctx, "the trace log", func() (bool, error) { return carried(oldLog)+carried(c.TraceLog()) >= PageSize, nil }))
	if old := carried(oldLog); old > 0 {
		t.Errorf("the old transport carried %d bytes, and the new one %d", old, carried(c.TraceLog()))
	}
}
