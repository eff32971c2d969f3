package website

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"image/gif"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// open serves one load of a page, and returns a client that trusts only the origin.
func open(t *testing.T, p page.Page, content *har.Content) (*Visit, *http.Client) {
	set := page.Set{Sites: []page.Site{{Name: "a", Recordings: []page.Page{p}}}}
	pages := Pages{Loads: set.Loads(page.Draws{Loads: 1})}
	if content != nil {
		pages.Contents = map[string][]*har.Content{"a": {content}}
	}
	origin, err := Listen(filepath.Join(t.TempDir(), "s"), nil, netip.MustParseAddr("127.0.0.1"), pages)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(origin.Close)
	if _, err := origin.Open("b-0"); err == nil {
		t.Error("a load that it lacks was opened")
	}
	visit, err := origin.Open("a-0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(visit.Close)
	authority, _ := x509.ParseCertificate(origin.Trust.Authority)
	roots := x509.NewCertPool()
	roots.AddCert(authority)
	transport := &http.Transport{
		ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{RootCAs: roots},
		DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("tcp", visit.Address) },
	}
	t.Cleanup(transport.CloseIdleConnections)
	return visit, &http.Client{Transport: transport}
}

func get(t *testing.T, client *http.Client, address string) (r *http.Response, body string) {
	t.Helper()
	r, err := client.Get(address)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Body.Close()
	data, _ := io.ReadAll(r.Body)
	return r, string(data)
}

func pageOf(hosts ...page.Host) (p page.Page) {
	for i := range hosts {
		p.Requests = append(p.Requests, page.Request{Host: i, After: page.Start, Up: 500, Down: 100_000})
	}
	p.Hosts = hosts
	return p
}

func TestEachHostSpeaksAsItWasRecorded(t *testing.T) {
	visit, client := open(t, pageOf(page.Host{TLS: true}, page.Host{TLS: true, HTTP1: true}, page.Host{}), nil)
	for address, want := range map[string]string{"https://h0.example/0": "HTTP/2.0", "https://h1.example/1": "HTTP/1.1", "http://h2.example/2": "HTTP/1.1"} {
		r, body := get(t, client, address) //nolint:bodyclose // get does
		asked := fmt.Sprintf(`"url":%q`, address)
		if r.Proto != want || len(body) < 50_000 || !strings.Contains(visit.Script, asked) || visit.URL != "" {
			t.Errorf("%s: %d bytes by %s", address, len(body), r.Proto)
		}
	}
	if _, err := tls.Dial("tcp", visit.Address, &tls.Config{ServerName: "h0.example"}); err == nil {
		t.Error("the system's authorities trust the origin")
	}
}

func TestAHostClosesAnIdleConnection(t *testing.T) {
	visit, _ := open(t, pageOf(page.Host{Idle: 50 * time.Millisecond}), nil)
	conn, err := net.Dial("tcp", visit.Address)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	start, in := time.Now(), bufio.NewReader(conn)
	_ = conn.SetDeadline(start.Add(time.Minute))
	fmt.Fprint(conn, "GET /0 HTTP/1.1\r\nHost: h0.example\r\n\r\n")
	if n, err := io.Copy(io.Discard, in); err != nil || n < 50_000 || time.Since(start) < 50*time.Millisecond {
		t.Errorf("closed after %d bytes and %v: %v", n, time.Since(start), err)
	}
}

func TestReplayFindsTheNearestAnswer(t *testing.T) {
	origin := &url.URL{Scheme: "https", Host: "a.org"}
	content := &har.Content{Origins: []*url.URL{origin}, Start: "https://a.org/"}
	add := func(target, body string, status int, headers http.Header) {
		content.Answers = append(content.Answers, &har.Answer{Origin: origin, Method: http.MethodGet, Target: target, Status: status, Headers: headers, Body: []byte(body)})
	}
	add("/x?a=1&t=5", "one", 200, nil)
	add("/x?a=2&t=5", "two", 200, nil)
	add("/poll", "first", 200, nil)
	add("/poll", "second", 200, nil)
	add("/caf%C3%A9", "", 304, nil)
	add("/caf%c3%a9", "packed", 200, http.Header{"Content-Encoding": {"gzip"}, "Content-Length": {"1"}, "Alt-Svc": {"h3"}})
	visit, client := open(t, pageOf(page.Host{TLS: true}), content)
	for _, c := range [][2]string{
		{"a.org/x?a=2&t=5", "two"}, {"a.org/x?a=2&t=9", "two"}, {"a.org/x?t=9&a=1", "one"}, {"a.org/poll", "first"}, {"a.org/poll", "second"},
		{"a.org/café", "packed"}, {"a.org/y", ""}, {"b.org/poll", ""},
	} {
		r, body := get(t, client, "https://"+c[0]) //nolint:bodyclose // get does
		if body != c[1] || (r.StatusCode == http.StatusNotFound) != (c[1] == "") || r.Uncompressed != (c[1] == "packed") || r.Header.Get("Alt-Svc") != "" {
			t.Errorf("%s: %s, %v and %q", c[0], r.Status, r.Header, body)
		}
	}
	if tally, err := visit.Count(); tally != (Tally{Requests: 8, Unmatched: 2}) || visit.URL != content.Start {
		t.Errorf("%+v: %v", tally, err)
	}
}

func TestAPictureThatWasNotSavedIsAPictureOfItsSize(t *testing.T) {
	origin := &url.URL{Scheme: "https", Host: "a.org"}
	content := &har.Content{Origins: []*url.URL{origin}, Start: "https://a.org/"}
	for _, size := range []int{1, 50_000} {
		content.Answers = append(content.Answers, &har.Answer{
			Origin: origin, Method: http.MethodGet, Target: fmt.Sprint("/", size), Status: http.StatusOK,
			Headers: http.Header{"Content-Type": {"image/svg+xml"}}, Missing: size,
		})
	}
	_, client := open(t, pageOf(page.Host{TLS: true}), content)
	for _, a := range content.Answers {
		r, body := get(t, client, "https://a.org"+a.Target) //nolint:bodyclose // get does
		if _, err := gif.Decode(strings.NewReader(body)); err != nil || r.Header.Get("Content-Type") != "image/gif" || len(body) != max(a.Missing, len(onePixel())) {
			t.Errorf("%d bytes became %d of %s: %v", a.Missing, len(body), r.Header.Get("Content-Type"), err)
		}
	}
}
