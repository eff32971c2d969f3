package testbed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"
)

// A visit is told from what came before and after it by silence on the link.
// tor's own keep-alives are 1.5 to 9.5 s apart, so a longer gap can be slow to come.
const (
	quietTime    = 3 * time.Second
	silenceLimit = 30 * time.Second
)

// Load is one page load, with the padding that followed it.
type Load struct {
	Spec     Spec
	Time     time.Duration
	Up, Down Cells
	// Isolated is false if the link did not fall silent before and after the
	// load, so that the counts hold other traffic or lack some padding.
	Isolated bool
}

// Demo starts a network, loads the origin's page through every transport at
// once, checks that it arrives unchanged, and stops the network.
func Demo(ctx context.Context, cfg Config) (loads []Load, err error) {
	site, err := startOrigin(loopback(), Site{})
	if err != nil {
		return nil, err
	}
	defer site.close()
	network, err := Start(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	return network.demo(ctx, site)
}

func (n *Network) demo(ctx context.Context, site *origin) ([]Load, error) {
	n.cfg.Progress(fmt.Sprintf("Loading a %d kB page through each", PageSize/1000))
	loads := make([]Load, len(n.Clients))
	group, ctx := errgroup.WithContext(ctx)
	for i, client := range n.Clients {
		group.Go(func() (err error) {
			loads[i], err = load(ctx, client, site)
			return err
		})
	}
	return loads, group.Wait()
}

func load(ctx context.Context, c *Client, site *origin) (Load, error) {
	result := Load{Spec: c.Spec}
	// With a circuit to the origin in place, the time is the page's alone.
	if err := c.awaitOrigin(ctx, site.Address); err != nil {
		return result, err
	}
	silentBefore, err := c.awaitSilence(ctx, quietTime, silenceLimit)
	if err != nil {
		return result, err
	}

	start := time.Now()
	page, err := c.Fetch(ctx, "http://"+site.Address+demoPath)
	result.Time = time.Since(start)
	if err != nil {
		return result, c.tor.explain(fmt.Errorf("loading the page: %w", err))
	}
	if !bytes.Equal(page, site.page) {
		return result, fmt.Errorf("%s: the page was changed on its way", c.Spec.Transport)
	}

	silentAfter, err := c.awaitSilence(ctx, quietTime, silenceLimit)
	if err != nil {
		return result, err
	}
	result.Isolated = silentBefore && silentAfter
	log, err := os.ReadFile(c.TraceLog())
	if err != nil {
		return result, err
	}
	if result.Up, result.Down, err = countCells(string(log), start); err != nil {
		return result, fmt.Errorf("%s: %w", c.TraceLog(), err)
	}
	return result, nil
}

// WriteLoads prints a table of loads.
func WriteLoads(w io.Writer, loads []Load) error {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "TRANSPORT\tLOAD TIME\tREAL UP\tDUMMY UP\tREAL DOWN\tDUMMY DOWN")
	note := ""
	for _, l := range loads {
		name := l.Spec.Transport
		if !l.Isolated {
			name += " *"
			note = fmt.Sprintf("* The link was not silent within %v, before or after the load: the counts are rough.\n", silenceLimit)
		}
		fmt.Fprintf(table, "%s\t%7.2f s\t%7d\t%8d\t%9d\t%10d\n",
			name, l.Time.Seconds(), l.Up.Real, l.Up.Dummy, l.Down.Real, l.Down.Dummy)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\nEvery page arrived unchanged. Counts are cells, for the load and the padding after it;\n"+
		"obfs4's frames vary in size. Loopback has no link delay.\n%s", note)
	return err
}
