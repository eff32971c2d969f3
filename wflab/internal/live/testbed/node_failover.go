package testbed

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// longDownload outlasts whoever is to cut it, on a link of a few Mbit/s.
const longDownload = 100_000_000

// Outlast starts a long download through the bridge of a line. Once Ready is
// made, someone else ends the host that carries it. Outlast then reports how soon
// a page arrives again, and fails if that takes longer than limit.
func (node Node) Outlast(ctx context.Context, line string, limit time.Duration) error {
	var (
		client *Client
		dial   pageplay.Dial
	)
	underWay := node.Ready
	node.Ready += "-to-load"
	return node.run(ctx, func(ctx context.Context, n *Network, _ []netip.Prefix) (_ *process, err error) {
		clients, origin, err := node.connect(ctx, n, offerOf(line))
		if err != nil {
			return nil, err
		}
		client = clients[0]
		dial, err = dialThrough(nil, client.Socks, nil, origin.PlayAddress)
		return client.tor, err
	}, func(ctx context.Context) error {
		stream := &watchedStream{limit: limit, underWay: underWay}
		_, err := pageplay.Load(ctx, func(ctx context.Context) (_ net.Conn, err error) {
			stream.Conn, err = dial(ctx)
			return stream, err
		}, page.Exchange(400, longDownload))
		switch {
		case err == nil:
			return errors.New("the download ended, and nothing had cut it")
		case errors.Is(err, pageplay.ErrChanged) || stream.bytes < PageSize:
			return err
		}
		node.Progress(fmt.Sprintf("The download broke off after %d kB, %.1f s after its last byte", stream.bytes/1000, time.Since(stream.last).Seconds()))

		retrying, cancel := context.WithDeadline(ctx, stream.last.Add(limit))
		defer cancel()
		for try := 1; retrying.Err() == nil; try++ {
			if _, err = pageplay.Load(retrying, dial, page.Exchange(400, PageSize)); err == nil {
				node.Progress(fmt.Sprintf("A %d kB page arrived whole at try %d, %.1f s after that byte", PageSize/1000, try, time.Since(stream.last).Seconds()))
				return nil
			}
			if errors.Is(err, pageplay.ErrChanged) {
				return err
			}
			_ = pause(retrying) // the loop sees any error
		}
		return client.tor.explain(fmt.Errorf("no page arrived for %v", limit))
	})
}

// watchedStream gives up after limit without a byte, and makes the file underWay
// once a page's worth has come.
type watchedStream struct {
	net.Conn
	limit    time.Duration
	underWay string

	bytes int
	last  time.Time
}

func (s *watchedStream) Read(p []byte) (int, error) {
	s.SetReadDeadline(time.Now().Add(s.limit))
	n, err := s.Conn.Read(p)
	if n > 0 {
		if s.bytes < PageSize && s.bytes+n >= PageSize {
			err = errors.Join(err, os.WriteFile(s.underWay, nil, 0o600))
		}
		s.bytes, s.last = s.bytes+n, time.Now()
	}
	return n, err
}

func offerOf(line string) offer {
	o := offer{Line: strings.TrimPrefix(strings.TrimSpace(line), "Bridge ")}
	o.Transport, _, _ = strings.Cut(o.Line, " ")
	return o
}
