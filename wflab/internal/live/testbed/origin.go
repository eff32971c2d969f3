package testbed

import (
	"bytes"
	"crypto/rand"
	_ "embed" // for the list of pages
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
)

// PageSize is the length of the origin's own page.
const PageSize = 300_000

// DocumentationRoot is the folder that holds DocumentationPages.
const DocumentationRoot = "/usr/share"

const (
	emptyPath = "/.wflab/empty"
	demoPath  = "/.wflab/page"
	sizedPath = "/.wflab/bytes/"
)

//go:embed pages.txt
var documentationPages string

// DocumentationPages lists pages of documentation, and their Debian packages.
func DocumentationPages() (pages, packages []string, err error) {
	for line := range strings.Lines(documentationPages) {
		if name, found := strings.CutPrefix(line, "# package "); found {
			packages = append(packages, strings.TrimSpace(name))
		}
	}
	pages, err = browse.ReadPages(strings.NewReader(documentationPages), true)
	return pages, packages, err
}

// GeneratedPages lists files of rising size that the origin makes up.
func GeneratedPages() (pages []string) {
	for size := 30_000; size <= PageSize; size += 30_000 {
		pages = append(pages, fmt.Sprint(sizedPath, size))
	}
	return pages
}

// Site is what the origin serves.
type Site struct {
	Root string // a folder, if set
	// Delay comes before each response. It stands for the rest of a circuit,
	// which on one machine takes no time.
	Delay time.Duration
}

// Check finds a page that the origin lacks.
func (s Site) Check(pages []string) error {
	for _, page := range pages {
		if strings.HasPrefix(page, sizedPath) {
			continue
		}
		if _, err := os.Stat(filepath.Join(s.Root, page)); err != nil {
			return fmt.Errorf("the origin lacks a page: %w", err)
		}
	}
	return nil
}

// origin is what lies behind the exits: a web server, and one for played pages.
// Its own pages are random, so that nothing on the way can compress them.
type origin struct {
	originNotice
	page   []byte
	server *http.Server
	played *pageplay.Origin
}

// originNotice is what clients know of the origin.
type originNotice struct {
	Address, PlayAddress string
	Delay                time.Duration
}

func (o *origin) close() {
	o.server.Close()
	o.played.Close()
}

func startOrigin(inside *netns.Namespace, address netip.Addr, site Site) (*origin, error) {
	listener, err := inside.Listen(netip.AddrPortFrom(address, 0))
	if err != nil {
		return nil, err
	}
	o := &origin{page: make([]byte, PageSize)}
	err = inside.Do(func() (err error) {
		o.played, err = pageplay.Listen(address)
		return err
	})
	if err != nil {
		listener.Close()
		return nil, err
	}
	o.originNotice = originNotice{listener.Addr().String(), o.played.Address(), site.Delay}
	rand.Read(o.page)
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+emptyPath, func(http.ResponseWriter, *http.Request) {})
	routes.HandleFunc("GET "+demoPath, func(w http.ResponseWriter, r *http.Request) { o.serve(w, r, PageSize) })
	routes.HandleFunc("GET "+sizedPath+"{size}", func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(r.PathValue("size"))
		o.serve(w, r, min(max(size, 0), PageSize))
	})
	if site.Root != "" {
		routes.Handle("GET /", http.FileServer(http.Dir(site.Root)))
	}
	o.server = &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(site.Delay)
		// What a page wants from other hosts is not asked for.
		w.Header().Set("Content-Security-Policy", "default-src 'self' 'unsafe-inline' 'unsafe-eval' data:")
		routes.ServeHTTP(w, r)
	})}
	go func() { _ = o.server.Serve(listener) }() // until close
	return o, nil
}

func (o *origin) serve(w http.ResponseWriter, r *http.Request, size int) {
	w.Header().Set("Content-Type", "text/plain")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(o.page[:size]))
}
