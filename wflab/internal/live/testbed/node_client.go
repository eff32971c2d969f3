package testbed

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/packetlink"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
)

const (
	clientSocksPort = 9050
	heartbeat       = 2 * time.Second
	// A client that has not written to the board for this long is gone.
	heartbeatLimit = time.Minute
)

type request struct {
	ID string
	Job
}

// Client runs a client for each of the bridge's settings of one transport, each
// behind a tap, and works on the lab's jobs.
func (node Node) Client(ctx context.Context, transport string) error {
	var (
		clients  []*Client
		settings []offerNotice // of those
		origin   originNotice
	)
	host, err := os.Hostname()
	if err != nil {
		return err
	}
	beat := func() error { return node.board().post("clients/"+host, transport) }
	return node.run(ctx, func(ctx context.Context, n *Network, _ []netip.Prefix) (_ *process, err error) {
		if err := node.board().await(ctx, "bridge", &settings); err != nil {
			return nil, err
		}
		settings = slices.DeleteFunc(settings, func(o offerNotice) bool { return o.Transport != transport || o.Quiet == 0 })
		if len(settings) == 0 {
			return nil, fmt.Errorf("the bridge offers no defense named %q", transport)
		}
		var wanted []offer
		for _, o := range settings {
			wanted = append(wanted, o.offer)
		}
		if clients, origin, err = node.connect(ctx, n, wanted...); err != nil {
			return nil, err
		}
		return clients[0].tor, beat() // a job finds out if another has ended
	}, func(ctx context.Context) error {
		defer func() { _ = os.Remove(node.board().path("clients/" + host)) }()
		group, ctx := errgroup.WithContext(ctx)
		group.Go(func() error {
			for {
				select {
				case <-ctx.Done():
					return ctx.Err()
				case <-time.After(heartbeat):
				}
				if err := beat(); err != nil {
					return err
				}
			}
		})
		group.Go(func() error {
			return node.serveJobs(ctx, host, func(r request) error {
				working, ctx := errgroup.WithContext(ctx)
				for i, client := range clients {
					working.Go(func() error {
						part, err := r.open(node.Config, client.Spec, origin.Delay)
						if err != nil {
							return err
						}
						loader, done, err := r.loader(ctx)
						if err != nil {
							return err
						}
						defer done()
						return client.browse(ctx, r.Job, loader, part, settings[i].Quiet, origin, func(name string) bool {
							return node.board().claim("jobs/" + r.ID + "/" + client.Spec.Name() + "/" + name)
						})
					})
				}
				return working.Wait()
			})
		})
		return group.Wait()
	})
}

// connect starts a client for each offer, and returns once they have reached the
// origin. The first has the folder client, and the next client-2.
func (node Node) connect(ctx context.Context, n *Network, wanted ...offer) (clients []*Client, origin originNotice, err error) {
	if err := errors.Join(node.join(ctx, n), node.board().await(ctx, "origin", &origin)); err != nil {
		return nil, origin, err
	}
	n.bridgeEnd = func() (packetlink.End, error) { return borrowEnd(node.board().path(linksSocket)) }
	clients = make([]*Client, len(wanted))
	group, ctx := errgroup.WithContext(ctx)
	for i, o := range wanted {
		folder := "client"
		if i > 0 {
			folder += fmt.Sprint("-", i+1)
		}
		group.Go(func() (err error) {
			if clients[i], err = n.startClient(ctx, o, folder, clientSocksPort+uint16(i)); err != nil {
				return err
			}
			return clients[i].awaitOrigin(ctx, origin.Address)
		})
	}
	return clients, origin, group.Wait()
}

func (node Node) serveJobs(ctx context.Context, host string, work func(request) error) error {
	for done := ""; pause(ctx) == nil; {
		var r request
		if found, err := node.board().read("job", &r); err != nil {
			return err
		} else if !found || r.ID == done {
			continue
		}
		failure := ""
		if err := work(r); ctx.Err() != nil {
			failure = fmt.Sprintf("client %s has stopped, because its tor or its container ended", host)
		} else if err != nil {
			failure = err.Error()
		}
		if err := node.board().post("jobs/"+r.ID+"/ended/"+host, failure); err != nil {
			return err
		}
		done = r.ID
	}
	return ctx.Err()
}

// Probe loads the origin's own page through any bridge of the network, given its line.
func (node Node) Probe(ctx context.Context, line string) error {
	node.Link = nil
	o := offerOf(line)
	return node.run(ctx, func(ctx context.Context, n *Network, _ []netip.Prefix) (*process, error) {
		clients, origin, err := node.connect(ctx, n, o)
		if err != nil {
			return nil, err
		}
		client := clients[0]
		page, err := client.Fetch(ctx, "http://"+origin.Address+demoPath)
		if err == nil && len(page) != PageSize {
			err = fmt.Errorf("got %d bytes of %d", len(page), PageSize)
		}
		return client.tor, err
	}, func(context.Context) error {
		node.Progress(fmt.Sprintf("Loaded a %d kB page through %s", PageSize/1000, o.Transport))
		return nil
	})
}

// Dispatch gives a job to the clients that are up, and waits for them.
func Dispatch(ctx context.Context, shared string, job Job, progress func(string)) error {
	b, id := board(shared), rand.Text()
	clients, _ := os.ReadDir(b.path("clients"))
	waiting := map[string]bool{}
	for _, c := range clients {
		if !strings.HasPrefix(c.Name(), ".") {
			waiting[c.Name()] = true
		}
	}
	if len(waiting) == 0 {
		return fmt.Errorf("no client is up: %s lists none", b.path("clients"))
	}
	address, err := b.coreAddress(ctx)
	if err != nil {
		return err
	}
	stopSites, err := job.serveSites(b.path("origin-"+id), nil, address)
	if err != nil {
		return err
	}
	defer stopSites()
	transports := b.countTransports(waiting)
	defer job.showProgress(ctx, slices.Collect(maps.Keys(transports)), progress)()
	if err := b.post("job", request{id, job}); err != nil {
		return err
	}
	defer func() { _ = os.Remove(b.path("job")) }()
	progress(fmt.Sprintf("%d clients are at work, on %d visits for each defense", len(waiting), job.Size()))
	b.warnOfTrickles(transports, job, progress)
	for len(waiting) > 0 && pause(ctx) == nil {
		for host := range waiting {
			var failure, transport string
			ended, err := b.read("jobs/"+id+"/ended/"+host, &failure)
			info, gone := os.Stat(b.path("clients/" + host))
			switch {
			case err != nil:
				return err
			case failure != "":
				return errors.New(failure)
			case ended:
				delete(waiting, host)
				_, _ = b.read("clients/"+host, &transport) // only for the message
				progress(fmt.Sprintf("A client of %s is done; %d to go", transport, len(waiting)))
			case gone != nil || time.Since(info.ModTime()) > heartbeatLimit:
				return fmt.Errorf("client %s has stopped", host)
			}
		}
	}
	return ctx.Err()
}

// coreAddress is the one of this container's that the exits can reach.
func (b board) coreAddress(ctx context.Context) (netip.Addr, error) {
	var exit torrc.Authority
	own, err := subnets()
	if err := errors.Join(err, b.await(ctx, authorityName(0), &exit)); err != nil {
		return netip.Addr{}, err
	}
	return own[max(0, slices.IndexFunc(own, func(p netip.Prefix) bool { return p.Contains(exit.Address) }))].Addr(), nil
}

// countTransports serves only messages, so it passes over what it cannot read.
func (b board) countTransports(hosts map[string]bool) map[string]int {
	clients := map[string]int{}
	for host := range hosts {
		var transport string
		_, _ = b.read("clients/"+host, &transport)
		clients[transport]++
	}
	return clients
}

func (b board) warnOfTrickles(clients map[string]int, job Job, progress func(string)) {
	var settings []offerNotice
	_, _ = b.read("bridge", &settings)
	for _, o := range settings {
		if count := clients[o.Transport]; count > 0 {
			o.WarnOfTrickle(job.Size(), count, progress)
		}
	}
}
