package browse

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
)

var blankStay = flag.Duration("blank", 10*time.Second, "how long Firefox stays on the blank page")

// fakeTor joins the SOCKS streams for any name to one server, and notes what was asked.
type fakeTor struct {
	address netip.AddrPort
	mu      sync.Mutex
	asked   map[string]int // destinations
	secrets map[string]int // SOCKS passwords
}

func startFakeTor(t *testing.T, handler http.HandlerFunc) *fakeTor {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	tor := &fakeTor{address: listener.Addr().(*net.TCPAddr).AddrPort(), asked: map[string]int{}, secrets: map[string]int{}}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go tor.serve(conn, server.Listener.Addr().String())
		}
	}()
	return tor
}

func (tor *fakeTor) serve(conn net.Conn, server string) {
	defer conn.Close()
	exchange := func(reply ...byte) []byte {
		buffer := make([]byte, 512)
		n, _ := conn.Read(buffer)
		_, _ = conn.Write(reply)
		return buffer[:n]
	}
	exchange(5, 2)
	secret := exchange(1, 0)
	request := exchange(5, 0, 0, 1, 0, 0, 0, 0, 0, 0)
	destination, _ := readRequest(bytes.NewBuffer(append([]byte{5, 0}, request...)))
	tor.mu.Lock()
	tor.asked[destination]++
	tor.secrets[string(secret)]++
	tor.mu.Unlock()
	if strings.HasPrefix(destination, "127.0.0.1:") {
		server = destination
	}
	stream, err := net.Dial("tcp", server)
	if err != nil {
		return
	}
	go func() { _, _ = io.Copy(stream, conn); stream.Close() }()
	_, _ = io.Copy(conn, stream)
}

func (tor *fakeTor) load(t *testing.T, loader Loader, page string) error {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	way, err := openGateway(ctx, nil, tor.address, "origin.test:80", false)
	if err != nil {
		t.Fatal(err)
	}
	defer way.close()
	loaded, err := loader.Load(ctx, way, page, func() error { return nil })
	if err == nil && loaded.Stay != nil {
		err = loaded.Stay(new(recording.Visit))
	}
	return err
}

func sessionOf(t *testing.T, kind string) *Session {
	t.Parallel()
	found, err := Find(kind)
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("SKIPPED, so this browser was not tried: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	found.NoSandbox = true
	session := &Session{Browser: found}
	t.Cleanup(session.Close)
	return session
}

func TestFirefoxSendsNothingForABlankPage(t *testing.T) {
	browser, tor := sessionOf(t, Firefox), startFakeTor(t, http.NotFound)
	browser.Public = true
	way, err := openGateway(t.Context(), nil, tor.address, "", false) // it passes any name on
	if err != nil {
		t.Fatal(err)
	}
	defer way.close()
	d, leave, err := browser.openTab(t.Context(), way)
	if err == nil {
		err = d.navigate("about:blank")
	}
	if err != nil {
		t.Fatal(err)
	}
	time.Sleep(*blankStay)
	leave()
	tor.mu.Lock()
	defer tor.mu.Unlock()
	if len(tor.asked) > 0 || browser.busy {
		t.Errorf("tor was asked for %v", tor.asked)
	}
}

func TestABrowserStartsAfreshAndReachesOnlyTheOrigin(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{Firefox, Chromium} {
		t.Run(kind, func(t *testing.T) { startsAfreshAndReachesOnlyTheOrigin(t, sessionOf(t, kind)) })
	}
}

func startsAfreshAndReachesOnlyTheOrigin(t *testing.T, browser *Session) {
	images := make(chan string, 10)
	tor := startFakeTor(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=1000")
		switch r.URL.Path {
		case "/":
			w.Header().Set("Set-Cookie", "visited"+fmt.Sprint(len(images))+"=1; Max-Age=1000")
			fmt.Fprint(w, `<!doctype html><img src="/image"><img src="http://elsewhere.test/image">`)
		case "/image":
			images <- r.Header.Get("Cookie")
		default:
			http.NotFound(w, r)
		}
	})
	if err := errors.Join(tor.load(t, browser, "http://origin.test/"), tor.load(t, browser, "http://origin.test/")); err != nil {
		t.Fatal(err)
	}
	if err := tor.load(t, browser, "http://origin.test/gone"); err == nil || !strings.Contains(err.Error(), "404") {
		t.Errorf("a missing page gave %v", err)
	}
	if len(images) != 2 || <-images != "visited0=1" || <-images != "visited1=1" {
		t.Error("the second visit had the first one's cache or cookies")
	}
	tor.mu.Lock()
	defer tor.mu.Unlock()
	if len(tor.asked) != 1 || tor.asked["origin.test:80"] == 0 || len(tor.secrets) != 3 {
		t.Errorf("tor was asked for %v, with %d sets of credentials for 3 visits", tor.asked, len(tor.secrets))
	}
}

// collect records two pages, of which the second is missing. The trace log gets
// so many frames for each request.
func collect(t *testing.T, frames int) (part *recording.Part, reports []string, err error) {
	dir := t.TempDir()
	log, err := os.Create(filepath.Join(dir, "trace.log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	tor := startFakeTor(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/page" {
			http.NotFound(w, r)
			return
		}
		fmt.Fprint(log, strings.Repeat(fmt.Sprintf("[TRACE_LOG] %d -536 -0\n", time.Now().UnixNano()), frames))
		_, _ = w.Write(make([]byte, 5000))
	})
	watch, err := observer.New(log.Name(), nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer watch.Close()
	if part, err = recording.Open(dir, "null", recording.Setup{Pages: []string{"/page", "/gone", "/done"}}); err != nil {
		t.Fatal(err)
	}
	if err := part.Add("2-0", nil, recording.Visit{}); err != nil {
		t.Fatal(err)
	}
	c := Collector{
		Socks: tor.address, Observer: watch, Part: part, Origin: "origin.test:80", Timeout: time.Minute,
		Report: func(name string, _ time.Duration, err error) { reports = append(reports, fmt.Sprint(name, " ", err)) },
	}
	err = c.Collect(t.Context(), Rounds(Fetcher{}, c.Origin, part.Pages, 1))
	return part, reports, err
}

func TestCollectResumesAndDropsFailedLoads(t *testing.T) {
	t.Parallel()
	part, reports, err := collect(t, 12)
	want := append([]string{"0-0 <nil>"}, slices.Repeat([]string{"1-0 HTTP status 404"}, attempts)...)
	if err != nil || !slices.Equal(reports, want) || !part.Has("0-0") || part.Has("1-0") {
		t.Errorf("%q, %v", reports, err)
	}
}

func TestCollectStopsIfAnotherTransportCarriedTheVisit(t *testing.T) {
	t.Parallel()
	if part, _, err := collect(t, 2); err == nil || !strings.Contains(err.Error(), "another way") || part.Has("0-0") {
		t.Error(err)
	}
}

func TestTrimKeepAlives(t *testing.T) {
	const s = time.Second
	cells := trace.Trace{{}, {Time: 2 * s}, {Time: 4 * s}, {Time: 5 * s, Dummy: true}, {Time: 7 * s}, {Time: 9 * s}}
	if padded, plain := trimKeepAlives(cells, 2*s), trimKeepAlives(cells[:3], 2*s); len(padded) != 4 || len(plain) != 2 {
		t.Error(padded, plain)
	}
}

func TestReadPages(t *testing.T) {
	pages, err := ReadPages(strings.NewReader("\ufeff# list\r\na.test\r\n\r\n \"http://b.test/x?y#z\" \rc.test:8"), false)
	if want := []string{"https://a.test", "http://b.test/x?y#z", "https://c.test:8"}; err != nil || !slices.Equal(pages, want) {
		t.Error(pages, err)
	}
	for text, want := range map[string]string{
		"":                            "no page",
		"a.test\nfile:///x":           "line 2",
		"1,a.test":                    "several columns",
		"URL\na.test":                 "header",
		"a.test/x,news\nb.test/,shop": "several columns",
		"a.test b.test":               "one word",
		"a.test\nhttps://a.test":      "line 2 repeats line 1",
	} {
		if _, err := ReadPages(strings.NewReader(text), false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if pages, err := ReadPages(strings.NewReader("a.test/Paris,_Texas\nurl.test"), false); len(pages) != 2 {
		t.Errorf("a comma in one URL: %v", err)
	}
	if _, err := ReadPages(strings.NewReader("http://a.test/"), true); err == nil {
		t.Error("a private network was given another host's page")
	}
}

func FuzzReadPages(f *testing.F) {
	f.Add("a.test\nHTTP://b.test/\n# c")
	f.Fuzz(func(t *testing.T, text string) {
		pages, _ := ReadPages(strings.NewReader(text), false)
		for _, page := range pages {
			if !strings.HasPrefix(strings.ToLower(page), "http") {
				t.Errorf("%q is no web page", page)
			}
		}
	})
}

func FuzzReadRequest(f *testing.F) {
	f.Add([]byte{5, 1, 0, 5, 1, 0, 3, 1, 'a', 0, 80})
	f.Fuzz(func(t *testing.T, data []byte) {
		if to, err := readRequest(bytes.NewBuffer(data)); err == nil && !strings.Contains(to, ":") {
			t.Errorf("%q has no port", to)
		}
	})
}
