package har

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// entry is the part of a HAR's entry that matters. Times are in milliseconds.
// Each of its keys must be wanted.
type entry struct {
	Page     word   `json:"pageref"`
	Started  word   `json:"startedDateTime"`
	Time     number `json:"time"`
	Request  request
	Response response
	Timings  struct{ Blocked, DNS, Connect, Send, Wait, Receive number }

	Initiator initiator `json:"_initiator"`     // Chrome, WebPageTest
	Kind      word      `json:"_resourceType"`  // Chrome, Playwright
	Fulfilled flag      `json:"_wasFulfilled"`  // Playwright
	FromCache flag      `json:"_fromCache"`     // Chrome
	FetchType word      `json:"_fetchType"`     // Safari
	Firefox   flag      `json:"_securityState"` // which only Firefox writes
	BytesIn   number    `json:"_bytesIn"`       // WebPageTest
	BytesOut  number    `json:"_bytesOut"`
}

type message struct {
	Headers               []struct{ Name, Value word }
	HeadersSize, BodySize number
	HTTPVersion           word
}

type request struct {
	message
	Method, URL string
}

type response struct {
	message
	Status      number
	RedirectURL word
	Content     struct {
		Size, Compression  number
		MimeType, Encoding word
		Text               word
	}
	TransferSize number `json:"_transferSize"` // Chrome, Safari
	Error        flag   `json:"_error"`
	Failure      flag   `json:"_failureText"` // Playwright
	FromWorker   flag   `json:"_fetchedViaServiceWorker"`
}

// wanted names the keys that pass the sieve. Bodies, cookie lists and
// WebSocket messages are among those that do not.
func wanted(key string) bool {
	switch key {
	case "id", "title", "_cached", "pageref", "startedDateTime", "time", "request", "response",
		"timings", "blocked", "dns", "connect", "send", "wait", "receive",
		"_initiator", "stack", "callFrames", "parent",
		"_resourceType", "_wasFulfilled", "_fromCache", "_fetchType", "_securityState", "_bytesIn", "_bytesOut",
		"headers", "name", "value", "headersSize", "bodySize", "method", "url", "httpVersion",
		"status", "redirectURL", "content", "size", "compression", "mimeType",
		"_transferSize", "_error", "_failureText", "_fetchedViaServiceWorker":
		return true
	}
	return false
}

// blankEntry marks as unknown the sizes for which 0 has a meaning.
func blankEntry() (e entry) {
	e.Request.BodySize, e.Response.BodySize = unknown, unknown
	e.Response.TransferSize, e.Response.Content.Size = unknown, unknown
	return e
}

func (m *message) header(name string) string {
	for _, h := range m.Headers {
		if strings.EqualFold(string(h.Name), name) {
			return string(h.Value)
		}
	}
	return ""
}

func (r *response) redirects() bool {
	return r.Status >= 300 && r.Status < 400 && r.Status != http.StatusNotModified
}

func (e *entry) duration() time.Duration {
	if e.Time > 0 {
		return e.Time.duration()
	}
	t := e.Timings
	return t.Blocked.duration() + t.DNS.duration() + t.Connect.duration() + t.Send.duration() + t.Wait.duration() + t.Receive.duration()
}

// number may be written as a string. It is negative if it is unknown.
type number float64

const unknown = -1

var errNotANumber = errors.New("not a number")

func (n *number) UnmarshalJSON(b []byte) error {
	text := strings.Trim(string(b), `" `)
	if text == "" || text == "null" {
		*n = unknown
		return nil
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return errNotANumber
	}
	*n = number(v)
	return nil
}

func (n number) duration() time.Duration {
	const day = 24 * 60 * 60 * 1000
	return time.Duration(min(max(n, 0), day) * number(time.Millisecond))
}

// word is a string, which some tools write as a number.
type word string

func (w *word) UnmarshalJSON(b []byte) error {
	if b[0] == '"' || b[0] == 'n' {
		return json.Unmarshal(b, (*string)(w))
	}
	*w = word(b)
	return nil
}

// flag is set by any value but an empty one.
type flag bool

func (f *flag) UnmarshalJSON(b []byte) error {
	text := strings.Trim(string(b), `"`)
	*f = text != "" && text != "0" && text != "false" && text != "null"
	return nil
}

// initiator is the URLs of the document or scripts that made a request.
type initiator []string

type stack struct {
	CallFrames []struct{ URL string }
	Parent     *stack
}

func (in *initiator) UnmarshalJSON(b []byte) error {
	var v struct {
		URL   string
		Stack *stack
	}
	var err error
	switch b[0] {
	case '"':
		err = json.Unmarshal(b, &v.URL)
	case '{':
		err = json.Unmarshal(b, &v)
	}
	*in = initiator{v.URL}
	for s := v.Stack; s != nil; s = s.Parent {
		for _, frame := range s.CallFrames {
			*in = append(*in, frame.URL)
		}
	}
	return err
}

// http1 takes a version that is not stated, and HTTP/3, for HTTP/2.
func (e *entry) http1() bool {
	return strings.HasPrefix(strings.ToLower(string(cmp.Or(e.Response.HTTPVersion, e.Request.HTTPVersion))), "http/1")
}
