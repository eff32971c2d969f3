package har

import (
	"math"
	"net/http"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// Header compression leaves these shares of the headers.
const requestShare, answerShare = 1.0 / 3, 1.0 / 2

// usualHeaders is the size of headers that a HAR neither lists nor measures.
const usualHeaders = 450

// cached reports whether the answer came without use of the network.
func (e *entry) cached() bool {
	r := &e.Response
	switch {
	case r.TransferSize > 0, r.Status == http.StatusNotModified, r.Status == http.StatusSwitchingProtocols:
		return false
	case bool(e.FromCache || r.FromWorker), strings.HasSuffix(string(e.FetchType), "Cache"), e.FetchType == "Service Worker":
		return true
	case bool(r.Error): // cut short, and so not measured
		return false
	case bool(e.Firefox) && e.duration() == 0:
		return true
	case r.TransferSize == 0 && r.BodySize <= 0 && r.HeadersSize <= 0: // such as a redirect by HSTS
		return true
	}
	return r.BodySize == 0 && r.Content.Size > 0 && e.BytesIn <= 0 && e.Request.Method != http.MethodHead
}

// headerBytes is the size of the headers before compression, or 0.
func (m *message) headerBytes() number {
	if m.HeadersSize > 0 {
		return m.HeadersSize
	}
	n := 0
	for _, h := range m.Headers {
		n += len(h.Name) + len(": \r\n") + len(h.Value)
	}
	return number(n)
}

func (m *message) contentLength() number {
	n := number(unknown)
	_ = n.UnmarshalJSON([]byte(m.header("Content-Length"))) // else it stays unknown
	return n
}

// up is the request's bytes on the stream.
func (e *entry) up() int {
	r := &e.Request
	headers, body := r.headerBytes(), r.BodySize
	if body <= 0 { // Chrome writes 0 for a file or a blob
		body = max(0, r.contentLength())
	}
	if headers == 0 {
		headers = usualHeaders
		if e.BytesOut > body {
			headers = e.BytesOut - body
		}
	}
	return whole(headers*requestShare + body)
}

// down is the answer's bytes on the stream, with a note if they are a guess
// or only a part.
func (e *entry) down() (n int, note string) {
	r := &e.Response
	headers, body := r.headerBytes(), number(0)
	if headers == 0 {
		headers = usualHeaders
	}
	switch r.Status {
	case http.StatusSwitchingProtocols:
		note = noteWebSocket
	case http.StatusNotModified:
		note = noteUnchanged
	}
	switch length := r.contentLength(); {
	case r.TransferSize > 0 && (r.HeadersSize <= 0 || r.HeadersSize > r.TransferSize):
		return whole(r.TransferSize), note // HTTP/2 or 3: the headers are in it, compressed
	case r.Status == http.StatusNotModified, r.Status == http.StatusNoContent,
		r.Status == http.StatusSwitchingProtocols, e.Request.Method == http.MethodHead: // these have no body
	case r.TransferSize > 0:
		body = r.TransferSize - r.HeadersSize
	case bool(e.Firefox) && r.BodySize >= headers: // it counts the headers in
		body = r.BodySize - headers
	case r.BodySize > 0:
		body = r.BodySize
	case e.BytesIn > 0:
		body = e.BytesIn
	case r.BodySize == 0, bool(r.Error):
	case r.Content.Size > 0 && r.Content.Compression > 0:
		body = max(0, r.Content.Size-r.Content.Compression)
	case length >= 0:
		body = length
	case r.Content.Size > 0:
		body, note = r.Content.Size, noteDecoded
	default:
		note = noteSizeless
	}
	return whole(headers*answerShare + body), note
}

// whole rounds a size. One past the limit stays past it, for Check to refuse.
func whole(n number) int { return int(math.Round(float64(min(max(n, 1), page.MaxBytes+1)))) }
