package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// A visit is told from what came before and after it by silence on the link.
// tor's own keep-alives are 1.5 to 9.5 s apart, so a longer gap can be slow to come.
const (
	quietTime    = 3 * time.Second
	silenceLimit = 20 * time.Second
)

// Load is one page load, with the padding that followed it.
type Load struct {
	Spec Spec
	pageplay.Result
	// Stopped says that the time ran out before the page had come.
	Stopped  bool
	Up, Down Cells
	// Isolated is false if the link did not fall silent before and after the
	// load, so that the counts hold other traffic or lack some padding.
	Isolated bool
}

// Demo starts a network, plays a page through every transport at once, for at
// most limit, checks that it arrives unchanged, and stops the network.
func Demo(ctx context.Context, cfg Config, p page.Page, limit time.Duration) (loads []Load, err error) {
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
	network.cfg.Progress(fmt.Sprintf("Loading a page of %.1f MB and %d requests through each, for at most %v", float64(p.Bytes())/1e6, len(p.Requests), limit))
	loads = make([]Load, len(network.Clients))
	group, ctx := errgroup.WithContext(ctx)
	for i, client := range network.Clients {
		group.Go(func() (err error) {
			loads[i], err = client.demo(ctx, site.originNotice, p, limit)
			return err
		})
	}
	return loads, group.Wait()
}

func (c *Client) demo(ctx context.Context, site originNotice, p page.Page, limit time.Duration) (Load, error) {
	result := Load{Spec: c.Spec}
	dial, err := dialThrough("socks5://"+c.Socks.String(), site.PlayAddress)
	if err != nil {
		return result, err
	}
	// With a circuit to the origin in place, the time is the page's alone.
	if err := c.awaitOrigin(ctx, site.Address); err != nil {
		return result, err
	}
	if result.Isolated, err = c.awaitSilence(ctx, quietTime, silenceLimit); err != nil {
		return result, err
	}

	start := time.Now()
	loading, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	result.Result, err = pageplay.Load(loading, dial, p)
	switch {
	case err == nil:
		silent, err := c.awaitSilence(ctx, quietTime, silenceLimit)
		if err != nil {
			return result, err
		}
		result.Isolated = result.Isolated && silent
	case time.Since(start) >= limit && ctx.Err() == nil && !errors.Is(err, pageplay.ErrChanged):
		result.Stopped = true
	default:
		return result, c.tor.explain(fmt.Errorf("loading the page: %w", err))
	}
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
	fmt.Fprintln(table, "TRANSPORT\tLOAD TIME\tARRIVED\tREAL UP\tDUMMY UP\tREAL DOWN\tDUMMY DOWN")
	var rough, stopped string
	for _, l := range loads {
		name, over := l.Spec.Transport, " "
		if !l.Isolated {
			name += " *"
			rough = fmt.Sprintf("* The link was not silent within %v, before or after the load: the counts are rough.\n", silenceLimit)
		}
		if l.Stopped {
			over, stopped = ">", "> The load was stopped then, and its counts end there. --load-timeout gives it longer.\n"
		}
		fmt.Fprintf(table, "%s\t%s%6.2f s\t%6.0f%%\t%7d\t%8d\t%9d\t%10d\n",
			name, over, l.Time.Seconds(), math.Floor(100*l.Received), l.Up.Real, l.Up.Dummy, l.Down.Real, l.Down.Dummy)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\nEvery byte that arrived was unchanged. Counts are cells, for the load and the padding\n"+
		"after it; obfs4's frames vary in size.\n%s%s", stopped, rough)
	return err
}

// MedianPage returns the page that is nearest to the web's median home page.
func MedianPage(set page.Set) page.Page {
	const medianBytes = 2_700_000
	var pages []page.Page
	for _, site := range set.Sites {
		pages = append(pages, site.Recordings...)
	}
	distance := func(p page.Page) int64 { return max(p.Bytes()-medianBytes, medianBytes-p.Bytes()) }
	return slices.MinFunc(pages, func(a, b page.Page) int { return cmp.Compare(distance(a), distance(b)) })
}
