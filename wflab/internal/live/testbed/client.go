package testbed

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
)

// Client is a tor that reaches the network through one transport.
type Client struct {
	Spec  Spec
	Socks netip.AddrPort

	network *Network
	inside  *netns.Namespace // where Socks lies
	config  torrc.Client
	tor     *process
	tap     observer.Tap // if the network has a link
}

// startClient gives a client the bridge line, and nothing else of the bridge.
func (n *Network) startClient(ctx context.Context, o offer, folder string, socksPort uint16) (*Client, error) {
	c := &Client{network: n, inside: n.access, Socks: netip.AddrPortFrom(loopback(), socksPort), config: torrc.Client{
		Node:      torrc.Node{Nickname: "client", Address: n.address, DataDir: filepath.Join(n.dir, folder)},
		SocksPort: socksPort,
		Proxy:     n.proxyCommand("-enableLogging", "-logLevel=INFO", "-traceLog"),
	}}
	if err := c.use(o); err != nil {
		return nil, err
	}
	text, err := n.layout.Client(c.config)
	if err != nil {
		return nil, err
	}
	if c.tor, err = n.launch(n.access, c.config.DataDir, text); err != nil {
		return nil, err
	}
	if err := c.tor.awaitBootstrap(ctx); err != nil {
		return nil, err
	}
	c.config.Settled = true
	return c, c.reload(ctx)
}

// use takes an offer's line, with a tap's address in it if there is a link.
func (c *Client) use(o offer) error {
	c.Spec, c.config.BridgeLine = o.Spec, o.Line
	n := c.network
	if n.cfg.Link == nil {
		return nil
	}
	words := append(strings.Fields(o.Line), "", "")
	bridge, err := netip.ParseAddrPort(words[1])
	if err != nil {
		return fmt.Errorf("the bridge line's address: %w", err)
	}
	if c.tap, bridge, err = n.link(bridge); err != nil {
		return err
	}
	c.config.BridgeLine, c.config.OnLink = strings.Replace(o.Line, words[1], bridge.String(), 1), n.cfg.hasPackets()
	return nil
}

func (c *Client) reload(ctx context.Context) error {
	text, err := c.network.layout.Client(c.config)
	if err != nil {
		return err
	}
	return c.tor.reload(ctx, text)
}

// awaitOrigin returns once the client has a circuit that reaches the origin.
func (c *Client) awaitOrigin(ctx context.Context, origin string) error {
	return c.tor.await(ctx, "a circuit to the origin", func() (bool, error) {
		attempt, cancel := context.WithTimeout(ctx, 20*time.Second)
		defer cancel()
		_, err := c.Fetch(attempt, "http://"+origin+emptyPath)
		return err == nil, nil
	})
}

// TraceLog returns the path of the file in which the proxy records its frames.
func (c *Client) TraceLog() string {
	return filepath.Join(c.tor.dir, "pt_state", c.Spec.Transport+"_trace.log")
}

// Fetch loads a URL through tor, on a new stream.
func (c *Client) Fetch(ctx context.Context, address string) ([]byte, error) {
	transport := &http.Transport{
		Proxy:             http.ProxyURL(&url.URL{Scheme: "socks5", Host: c.Socks.String()}),
		DisableKeepAlives: true,
		DialContext:       c.inside.DialContext,
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", address, response.Status)
	}
	return io.ReadAll(response.Body)
}

// awaitSilence waits until the link has carried no frame for the time quiet. It
// reports false if limit passes first.
func (c *Client) awaitSilence(ctx context.Context, quiet, limit time.Duration) (silent bool, err error) {
	start := time.Now()
	err = c.tor.await(ctx, "the link to fall silent", func() (bool, error) {
		info, err := os.Stat(c.TraceLog())
		if err != nil {
			return false, err
		}
		silent = time.Since(info.ModTime()) >= quiet
		return silent || time.Since(start) >= limit, nil
	})
	return silent, err
}
