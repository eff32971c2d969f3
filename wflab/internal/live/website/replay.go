package website

import (
	"bytes"
	"compress/gzip"
	_ "embed" // for the script
	"fmt"
	"image"
	"image/color"
	"image/gif"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/andybalholm/brotli"

	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

//go:embed repeatable.js
var repeatableScript string

// repeatable returns a statement that fixes a page's date and random numbers.
func repeatable(recorded time.Time) string {
	return fmt.Sprintf("(%s)(%d);", repeatableScript, recorded.UnixMilli())
}

// replay answers requests from an archive, by the rules of Web Page Replay.
type replay struct {
	byPath map[resource][]*har.Answer

	mu     sync.Mutex
	served map[*har.Answer]int
	tally  Tally
}

// resource is a request without its query.
type resource struct{ method, origin, path string }

func newReplay(answers []*har.Answer) *replay {
	p := &replay{byPath: map[resource][]*har.Answer{}, served: map[*har.Answer]int{}}
	for _, a := range answers {
		// The first needs a cache that a new profile lacks, and the second a WebSocket.
		if a.Status == http.StatusNotModified || a.Status < http.StatusOK {
			continue
		}
		path, _, _ := strings.Cut(a.Target, "?")
		id := resource{a.Method, a.Origin.String(), unescaped(path)}
		p.byPath[id] = append(p.byPath[id], a)
	}
	return p
}

// unescaped lets paths match that browsers spell differently.
func unescaped(path string) string {
	if plain, err := url.PathUnescape(path); err == nil {
		return plain
	}
	return path
}

func (p *replay) count() Tally {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.tally
}

// match prefers the same query, and then the most parameters in common. Ties go
// to the most headers in common, and then to answers in turn.
func (p *replay) match(r *http.Request) (best *har.Answer) {
	origin := "http://" + r.Host
	if r.TLS != nil {
		origin = "https://" + r.Host
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	var bestRank []int
	for _, a := range p.byPath[resource{r.Method, origin, r.URL.Path}] {
		_, query, _ := strings.Cut(a.Target, "?")
		recorded, _ := url.ParseQuery(query)
		rank := []int{0, inCommon(recorded, r.URL.Query()), inCommon(a.Asked, r.Header), -p.served[a]}
		if query == r.URL.RawQuery {
			rank[0] = 1
		}
		if slices.Compare(rank, bestRank) > 0 {
			best, bestRank = a, rank
		}
	}
	if p.served[best]++; best == nil {
		p.tally.Unmatched++
	}
	p.tally.Requests++
	return best
}

func inCommon(a, b map[string][]string) (n int) {
	for name, values := range a {
		if slices.Equal(values, b[name]) {
			n++
		}
	}
	return n
}

func (p *replay) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a := p.match(r)
	if a == nil {
		w.WriteHeader(http.StatusNotFound)
		return
	}
	due, headers := time.Now().Add(a.Wait), w.Header()
	for name, values := range a.Headers {
		switch name {
		case "Content-Length", "Content-Encoding", "Transfer-Encoding", "Alt-Svc", "Upgrade":
		default:
			headers[name] = values
		}
	}
	body, encoding := encode(a, r.Header.Get("Accept-Encoding"))
	if encoding != "" {
		headers.Set("Content-Encoding", encoding)
	}
	size := len(body)
	if a.Status != http.StatusNoContent {
		size += a.Missing
		if a.Missing > 0 && strings.HasPrefix(strings.ToLower(headers.Get("Content-Type")), "image/") {
			body = onePixel()
			size = max(size, len(body))
			headers.Set("Content-Type", "image/gif")
		}
		headers.Set("Content-Length", strconv.Itoa(size))
	}
	think(r, time.Until(due))
	w.WriteHeader(a.Status)
	_, _ = w.Write(body)
	writeFiller(w, size-len(body))
}

// onePixel begins the stand-in for a picture that the archive lacks. Firefox would
// fetch mere filler twice, since it forgets a preloaded picture that it cannot decode.
func onePixel() []byte {
	var out bytes.Buffer
	_ = gif.Encode(&out, image.NewPaletted(image.Rect(0, 0, 1, 1), color.Palette{color.White}), nil) // a buffer takes everything
	return out.Bytes()
}

// encode compresses a body again, since an archive holds it decoded.
func encode(a *har.Answer, accepted string) (body []byte, encoding string) {
	var (
		out bytes.Buffer
		w   io.WriteCloser
	)
	switch recorded := strings.ToLower(a.Headers.Get("Content-Encoding")); {
	case len(a.Body) == 0 || recorded == "" || recorded == "identity":
		return a.Body, ""
	case recorded != "gzip" && recorded != "deflate" && strings.Contains(accepted, "br"):
		const usualLevel = 5
		w, encoding = brotli.NewWriterLevel(&out, usualLevel), "br"
	case strings.Contains(accepted, "gzip"):
		w, encoding = gzip.NewWriter(&out), "gzip"
	default:
		return a.Body, ""
	}
	_, _ = w.Write(a.Body) // a buffer takes everything
	w.Close()
	return out.Bytes(), encoding
}
