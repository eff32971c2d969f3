package testbed

import (
	"context"
	"os"
	"testing"
	"time"
)

// checkSwitch edits a running client's torrc, and loads a page after the reload.
func checkSwitch(ctx context.Context, t *testing.T, c *Client, site *origin, to string) {
	old := c.TraceLog()
	if err := c.Switch(ctx, to); err != nil {
		t.Fatal(err)
	}
	start := time.Now()
	if err := c.awaitOrigin(ctx, site.address); err != nil {
		t.Fatal(err)
	}
	if _, err := c.Fetch(ctx, "http://"+site.address+demoPath); err != nil {
		t.Fatal(err)
	}
	carried := func(path string) int {
		log, _ := os.ReadFile(path)
		_, down, err := countCells(string(log), start)
		if err != nil {
			t.Fatal(err)
		}
		return down.Real * 536
	}
	err := c.tor.await(ctx, "the trace log", func() (bool, error) { return carried(old)+carried(c.TraceLog()) >= PageSize, nil })
	if err != nil || carried(old) > PageSize/10 {
		t.Errorf("the old transport carried %d bytes, and %s %d: %v", carried(old), to, carried(c.TraceLog()), err)
	}
}
