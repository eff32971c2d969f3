package har

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// maxBody bounds one entry's body as the archive spells it, and maxContent all
// that one Room holds.
const maxBody, maxContent = 128 << 20, 4 << 30

var errNoRoom = fmt.Errorf("the HARs' bodies and headers pass the limit of %d GiB in all; use fewer files", maxContent>>30)

// Content is what it takes to serve a recording to a browser. It is private:
// no part of it may reach a file or a message.
type Content struct {
	// Origins are those of the page's hosts, in their order. Each is http or https,
	// a host and a port.
	Origins []*url.URL
	// Start is the URL that the browser was sent to, and Answers are all that
	// came. Both are empty unless the archive has the document's body.
	Start   string
	Began   time.Time
	Answers []*Answer
}

// Answer is a response, with the request that it answered.
type Answer struct {
	Origin         *url.URL
	Method, Target string // the target is a path and a query
	Asked          http.Header
	Wait           time.Duration

	Status  int
	Headers http.Header
	// Body is decoded. If the archive lacks it, Missing is its size on the network.
	Body    []byte
	Missing int
}

// Room counts the memory that content takes, over all the files of a set.
type Room struct{ used atomic.Int64 }

func (r *Room) take(a *Answer) error {
	n := len(a.Target) + len(a.Body)
	for _, headers := range []http.Header{a.Asked, a.Headers} {
		for name, values := range headers {
			n += len(name) + len(strings.Join(values, ""))
		}
	}
	if r.used.Add(int64(n)) > maxContent {
		return errNoRoom
	}
	return nil
}

func (e *entry) answer(f *fetch) *Answer {
	address, _ := parseAddress(e.Request.URL)
	address.origin.Scheme = strings.Replace(address.origin.Scheme, "ws", "http", 1)
	r := &e.Response
	a := &Answer{
		Origin: address.origin,
		Method: cmp.Or(e.Request.Method, http.MethodGet), Target: address.rest, Asked: e.Request.headerMap(), Wait: min(f.wait, maxWait),
		Status: int(r.Status), Headers: r.headerMap(), Body: []byte(r.Content.Text),
	}
	if r.Content.Encoding == "base64" {
		a.Body, _ = base64.StdEncoding.DecodeString(string(r.Content.Text)) // what is sound of it serves
	}
	for name, value := range map[string]word{"Content-Type": r.Content.MimeType, "Location": r.RedirectURL} {
		if value != "" && a.Headers.Get(name) == "" {
			a.Headers.Set(name, string(value))
		}
	}
	if len(a.Body) == 0 {
		a.Missing = max(0, f.down-whole(cmp.Or(r.headerBytes(), usualHeaders)*answerShare))
	}
	return a
}

// headerMap leaves out HTTP/2's pseudo-headers, and parts the values that some
// tools join with newlines.
func (m *message) headerMap() http.Header {
	headers := http.Header{}
	for _, h := range m.Headers {
		for value := range strings.SplitSeq(string(h.Value), "\n") {
			if !strings.HasPrefix(string(h.Name), ":") {
				headers.Add(string(h.Name), value)
			}
		}
	}
	return headers
}

func contentOf(d *load, fetches []*fetch, hosts []key) *Content {
	origins := map[key]*url.URL{}
	for _, f := range fetches {
		origins[f.origin] = f.answer.Origin
	}
	c := new(Content)
	for _, host := range hosts {
		c.Origins = append(c.Origins, origins[host])
	}
	if d.own == nil || len(d.own.last.answer.Body) == 0 {
		return c
	}
	// A redirect that does not say where it led cannot be followed again.
	start := d.own.first.answer
	if slices.ContainsFunc(fetches, func(f *fetch) bool { return f.navigation == d.own && f != d.own.last && f.redirect == 0 }) {
		start = d.own.last.answer
	}
	c.Start, c.Began = start.Origin.String()+start.Target, d.own.first.start
	for _, f := range fetches {
		c.Answers = append(c.Answers, f.answer)
	}
	return c
}
