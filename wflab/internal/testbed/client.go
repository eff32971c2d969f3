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
	"time"
)

// Client is a tor that reaches the network through one transport.
type Client struct {
	Spec       Spec
	Socks      netip.AddrPort
	BridgeLine string

	tor *process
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
