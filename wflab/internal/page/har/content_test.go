package har

import (
	"errors"
	"strings"
	"testing"
)

func answered(content string, fields ...string) string {
	return `"response":{"status":200,"headersSize":200,"bodySize":1000,"content":` + content + strings.Join(append([]string{""}, fields...), ",") + `}`
}

func withBodies() string {
	return archiveOf(
		get(0, "https://a.org/?q=1", "", answered(`{"mimeType":"text/html","text":"<p>\u00e9\n"}`, `"httpVersion":"h2"`,
			`"headers":[{"name":":status","value":"200"},{"name":"set-cookie","value":"a=1\nb=2"}]`)),
		get(200, "https://b.org:8443/i", "", answered(`{"encoding":"base64","text":"AAEC"}`, `"httpVersion":"HTTP/1.1"`)),
		get(300, "http://c.org/unsaved", "image/png"))
}

func TestContentIsKeptOnlyOnRequest(t *testing.T) {
	plain := mustRead(t, withBodies()).Recordings[0]
	file, err := ReadContent(t.Context(), strings.NewReader(withBodies()), new(Room))
	if err != nil {
		t.Fatal(err)
	}
	r := file.Recordings[0]
	if hosts := r.page.Hosts; plain.Content != nil || plain.page.Hash() != r.page.Hash() || hosts[0].HTTP1 || !hosts[1].HTTP1 || hosts[2].HTTP1 {
		t.Errorf("got %+v with content, and %+v without", r.page, plain)
	}
	c := r.Content
	if c.Start != "https://a.org/?q=1" || len(c.Origins) != 3 || c.Origins[1].String() != "https://b.org:8443" || len(c.Answers) != 3 {
		t.Fatalf("%+v", c)
	}
	document, image, unsaved := c.Answers[0], c.Answers[1], c.Answers[2]
	if h := document.Headers; string(document.Body) != "<p>é\n" || len(h) != 2 || len(h["Set-Cookie"]) != 2 || h.Get("Content-Type") != "text/html" {
		t.Errorf("the document is %+v", document)
	}
	if string(image.Body) != "\x00\x01\x02" || image.Missing != 0 || unsaved.Missing != 1000 {
		t.Errorf("%+v and %+v", image, unsaved)
	}
}

func TestAPageWithoutItsDocumentsBodyHasOnlyOrigins(t *testing.T) {
	text := archiveOf(get(0, "https://a.org/", "text/html"), get(200, "https://a.org/i", "", answered(`{"text":"body"}`)))
	file, err := ReadContent(t.Context(), strings.NewReader(text), new(Room))
	if c := file.Recordings[0].Content; err != nil || c.Start != "" || c.Answers != nil || len(c.Origins) != 1 {
		t.Errorf("%+v: %v", c, err)
	}
}

func TestContentPastItsRoomIsRefused(t *testing.T) {
	room := new(Room)
	room.used.Store(maxContent - 10)
	if _, err := ReadContent(t.Context(), strings.NewReader(withBodies()), room); !errors.Is(err, errNoRoom) {
		t.Error(err)
	}
}

func FuzzReadContent(f *testing.F) {
	f.Add(withBodies())
	f.Fuzz(func(t *testing.T, text string) {
		file, _ := ReadContent(t.Context(), strings.NewReader(text), new(Room))
		for _, r := range file.Recordings {
			if len(r.Content.Origins) != len(r.page.Hosts) {
				t.Errorf("%d origins for %d hosts", len(r.Content.Origins), len(r.page.Hosts))
			}
		}
	})
}
