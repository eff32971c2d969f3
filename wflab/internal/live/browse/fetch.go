package browse

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

// Fetcher loads a page's own file, and nothing that it refers to.
type Fetcher struct{}

// Load implements Loader.
func (Fetcher) Load(ctx context.Context, way *Gateway, page string, ready func() error) (Loaded, error) {
	socks, err := way.Listen()
	if err != nil {
		return Loaded{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, page, nil)
	if err != nil {
		return Loaded{}, err
	}
	if err := ready(); err != nil {
		return Loaded{}, err
	}
	start := time.Now()
	response, err := (&http.Transport{Proxy: http.ProxyURL(&url.URL{Scheme: "socks5", Host: socks.String()}), DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return Loaded{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return Loaded{}, fmt.Errorf("HTTP status %d", response.StatusCode)
	}
	_, err = io.Copy(io.Discard, response.Body)
	return Loaded{Time: time.Since(start)}, err
}
