package testbed

import (
	"bytes"
	"crypto/rand"
	"net"
	"net/http"
	"time"
)

// PageSize is the length of the origin's page.
const PageSize = 300_000

// origin is the web server behind the exits. Its page is random, so that
// nothing on the way can compress it.
type origin struct {
	url    string
	page   []byte
	server *http.Server
}

func startOrigin() (*origin, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	o := &origin{url: "http://" + listener.Addr().String(), page: make([]byte, PageSize)}
	rand.Read(o.page)
	routes := http.NewServeMux()
	routes.HandleFunc("GET /empty", func(http.ResponseWriter, *http.Request) {})
	routes.HandleFunc("GET /page", func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(o.page))
	})
	o.server = &http.Server{Handler: routes, ReadHeaderTimeout: time.Minute}
	go func() { _ = o.server.Serve(listener) }() // until server.Close
	return o, nil
}
