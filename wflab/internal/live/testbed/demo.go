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

// A trickle lasts minutes, so a link counts as at rest once it has fallen to one.
// That takes some seconds as a rule, and after a minute the steps only fall.
const (
	mostTrickleRate = 25 // cells a second, both ways together
	trickleLimit    = 80 * time.Second
)

// Load is one page load, with the padding that followed it.
type Load struct {
	Spec Spec
	pageplay.Result
	// Stopped says that the time ran out before the page had come.
	Stopped  bool
	Up, Down Cells
	// Isolated is false if the link did not come to rest before and after the
	// load, so that the counts hold other traffic or lack some padding.
	Isolated bool
}

// Demo starts a network, plays a page through every transport at once, for at
// most limit, checks that it arrives unchanged, and stops the network.
func Demo(ctx context.Context, cfg Config, p page.Page, limit time.Duration) (loads []Load, err error) {
	network, err := Start(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	site, err := startOrigin(network.core, loopback(), Site{})
	if err != nil {
		return nil, err
	}
	defer site.close()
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
	dial, err := dialThrough(c.inside, c.Socks, nil, site.PlayAddress)
	if err != nil {
		return result, err
	}
	// With a circuit to the origin in place, the time is the page's alone.
	if err := c.awaitOrigin(ctx, site.Address); err != nil {
		return result, err
	}
	if result.Isolated, err = c.awaitRest(ctx); err != nil {
		return result, err
	}

	start := time.Now()
	loading, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	result.Result, err = pageplay.Load(loading, dial, p)
	switch {
	case err == nil:
		rested, err := c.awaitRest(ctx)
		if err != nil {
			return result, err
		}
		result.Isolated = result.Isolated && rested
	case time.Since(start) >= limit && ctx.Err() == nil && !errors.Is(err, pageplay.ErrChanged):
		result.Stopped = true
	default:
		return result, c.tor.explain(fmt.Errorf("loading the page: %w", err))
	}
	result.Up, result.Down, err = c.countSince(start)
	return result, err
}

// awaitRest waits for silence or the defense's trickle, and reports whether it came.
func (c *Client) awaitRest(ctx context.Context) (rested bool, err error) {
	if c.Spec.Trickle() == 0 {
		return c.awaitSilence(ctx, quietTime, silenceLimit)
	}
	for start := time.Now(); !rested && time.Since(start) < trickleLimit; {
		since := time.Now()
		if err := c.tor.await(ctx, "the link to fall to its trickle", func() (bool, error) { return time.Since(since) >= quietTime, nil }); err != nil {
			return false, err
		}
		up, down, err := c.countSince(since)
		if err != nil {
			return false, err
		}
		rested = float64(up.Real+up.Dummy+down.Real+down.Dummy) <= mostTrickleRate*time.Since(since).Seconds()
	}
	return rested, nil
}

func (c *Client) countSince(start time.Time) (up, down Cells, err error) {
	log, err := os.ReadFile(c.TraceLog())
	if err != nil {
		return up, down, err
	}
	if up, down, err = countCells(string(log), start); err != nil {
		err = fmt.Errorf("%s: %w", c.TraceLog(), err)
	}
	return up, down, err
}

// WriteLoads prints a table of loads.
func WriteLoads(w io.Writer, loads []Load) error {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "TRANSPORT\tLOAD TIME\tARRIVED\tREAL UP\tDUMMY UP\tREAL DOWN\tDUMMY DOWN")
	var rough, stopped, trickling string
	for _, l := range loads {
		name, over := l.Spec.label(), " "
		if trickle := l.Spec.Trickle(); trickle > 0 {
			name += " +"
			trickling = fmt.Sprintf("+ After any traffic it keeps up a trickle of about 14 cells a second, for %g s or more.\n"+
				"  The demo waits only until the link has fallen to that, before the load and after it.\n", trickle.Seconds())
		}
		if !l.Isolated {
			name += " *"
			rough = "* The link did not come to rest in time, before or after the load: the counts are rough.\n"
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
		"after it; obfs4's frames vary in size.\n%s%s%s", trickling, stopped, rough)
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
