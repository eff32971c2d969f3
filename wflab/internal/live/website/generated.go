package website

import (
	_ "embed" // for the scripts
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// The bytes that the browser's and the server's own headers take of each size, by
// protocol. A request or an answer that should be smaller is that large.
const (
	requestHeaders1, requestHeaders2 = 400, 74
	answerHeaders1, answerHeaders2   = 90, 50
)

//go:embed graph.js
var graphScript string

// Outcome is the value, as JSON, of a ticket's script that loads a page.
type Outcome struct {
	// Time runs to the last byte, and Most until 95% were in, in milliseconds.
	Time, Most float64
	// Failed counts from 1 to the request that ended the load, or is 0.
	Failed int
}

// script returns an expression that has a browser make the page's requests.
func script(p page.Page, origins []*url.URL) string {
	type request struct {
		URL     string  `json:"url"`
		After   int     `json:"after"`
		Gap     float64 `json:"gap"`
		Padding int     `json:"padding"`
		Down    int     `json:"down"`
	}
	var requests []request
	for i, r := range p.Requests {
		headers := requestHeaders2
		if h := p.Hosts[r.Host]; h.HTTP1 || !h.TLS {
			headers = requestHeaders1
		}
		requests = append(requests, request{fmt.Sprint(origins[r.Host], "/", i), r.After, 1e3 * r.Gap.Seconds(), max(0, r.Up-headers), r.Down})
	}
	plan, _ := json.Marshal(requests) // these types always encode
	return fmt.Sprintf("(%s)(%s, %d)", graphScript, plan, p.Most())
}

// generated answers /N as the page's request N was answered.
func generated(p page.Page) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		i, err := strconv.ParseUint(strings.TrimPrefix(r.URL.Path, "/"), 10, 32)
		if err != nil || int(i) >= len(p.Requests) {
			http.NotFound(w, r)
			return
		}
		headers := answerHeaders2
		if r.ProtoMajor == 1 {
			headers = answerHeaders1
		}
		size := max(0, p.Requests[i].Down-headers)
		maps.Copy(w.Header(), http.Header{"Access-Control-Allow-Origin": {"*"}, "Content-Length": {strconv.Itoa(size)}, "Content-Type": nil, "Date": nil})
		think(r, p.Requests[i].Wait)
		writeFiller(w, size)
	})
}
