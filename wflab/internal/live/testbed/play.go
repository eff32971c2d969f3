package testbed

import (
	"context"
	"errors"
	"iter"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/net/proxy"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/website"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// Play makes a job one that loads recorded pages. Their sizes and times lie in the
// recording, where every client finds them.
type Play struct {
	Hash  string // of the pages
	Sites []string
	Seed  uint64
	Whole bool // see page.Page
	// Contents are for a browser, and stay with the process that serves them.
	Contents map[string][]*har.Content `json:"-"`
	// Origin is that process's, once it is up.
	Origin website.Notice
}

// NewPlay keeps a set's monitored pages in the recording dir.
func NewPlay(dir string, set page.Set, seed uint64) (*Play, error) {
	set.Unmonitored = nil
	p := &Play{Hash: set.Hash(), Seed: seed}
	for _, site := range set.Sites {
		p.Sites, p.Whole = append(p.Sites, site.Name), site.Recordings[0].Whole()
	}
	return p, recording.SavePages(dir, set)
}

// loads returns the job's in rounds, so that no site's share a stretch of time.
func (j Job) loads(circuit page.Circuit) ([]page.Load, error) {
	set, err := recording.ReadPages(j.Dir, j.Play.Hash)
	loads := set.Loads(page.Draws{Loads: j.Visits, Seed: j.Play.Seed, Circuit: circuit})
	slices.SortStableFunc(loads, func(a, b page.Load) int { return a.Visit - b.Visit })
	return loads, err
}

// played gives each load to the job's browser, or else plays it against origin.
func (j Job) played(circuit page.Circuit, origin string, browser browse.Loader) (iter.Seq[browse.Visit], error) {
	loads, err := j.loads(circuit)
	return func(yield func(browse.Visit) bool) {
		for _, load := range loads {
			v := browse.Visit{Name: load.Name, Page: origin, Loader: player{load}}
			if j.Browser != nil {
				v.Page, v.Loader = load.Name, browser
			}
			if !yield(v) {
				return
			}
		}
	}, err
}

// serveSites starts the origin of a job that has a browser load recorded pages.
func (j Job) serveSites(socket string, inside *netns.Namespace, address netip.Addr) (stop func(), err error) {
	if j.Play == nil || j.Browser == nil {
		return func() {}, nil
	}
	loads, err := j.loads(page.Circuit{}) // which has no part in what is drawn for a page
	if err != nil {
		return nil, err
	}
	o, err := website.Listen(socket, inside, address, website.Pages{Loads: loads, Contents: j.Play.Contents})
	if err != nil {
		return nil, err
	}
	j.Play.Origin = o.Notice
	return o.Close, nil
}

// player is a browse.Loader, whose page is the address of a pageplay.Origin.
type player struct{ load page.Load }

func (p player) Load(ctx context.Context, way *browse.Gateway, origin string, ready func() error) (loaded browse.Loaded, err error) {
	socks, err := way.Listen()
	if err != nil {
		return loaded, browse.Fatal(err)
	}
	dial, err := dialThrough(nil, socks, nil, origin)
	drawn, _ := p.load.Draw()
	if err == nil && !drawn.Whole() {
		err = claimCircuit(ctx, dial) // which keeps the next one's building out of the visit
	}
	if err == nil {
		err = ready()
	}
	if err != nil {
		return loaded, err
	}
	visit := pageplay.Start(ctx, dial, drawn)
	result, err := visit.Loaded()
	if loaded.Time, loaded.Most = result.Time, result.Most; err == nil && drawn.Whole() {
		loaded.Stay = func(*recording.Visit) error { return visit.Stay() }
	} else {
		visit.Leave()
	}
	if errors.Is(err, pageplay.ErrChanged) {
		err = browse.Fatal(err)
	}
	return loaded, err
}

// claimCircuit opens a stream and sends nothing. The circuit of dial's
// credentials is then built, and its congestion window is still untouched.
func claimCircuit(ctx context.Context, dial pageplay.Dial) error {
	stream, err := dial(ctx)
	if err == nil {
		stream.Close()
	}
	return err
}

func dialThrough(inside *netns.Namespace, socks netip.AddrPort, auth *proxy.Auth, origin string) (pageplay.Dial, error) {
	dialer, err := proxy.SOCKS5("tcp", socks.String(), auth, inside)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) (net.Conn, error) {
		return dialer.(proxy.ContextDialer).DialContext(ctx, "tcp", origin)
	}, nil
}
