package bridgeline

import (
	"strings"
	"testing"
)

const fingerprint = "0123456789ABCDEF0123456789ABCDEF01234567"

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"Bridge front 192.0.2.1:443 " + fingerprint + " cert=c": "front 192.0.2.1:443 " + fingerprint + " cert=c",
		" bridge\tobfs4 [2001:db8::1]:1 iat-mode=0 cert=c==\r":  "obfs4 [2001:db8::1]:1 cert=c== iat-mode=0",
		"192.0.2.1:9001": "192.0.2.1:9001",
	} {
		if line, err := Parse(text); err != nil || line.String() != want {
			t.Errorf("%q: got %q, %v", text, line, err)
		}
	}
}

func TestMistakesQuoteNoSecret(t *testing.T) {
	for text, want := range map[string]string{
		"":                                 "address is missing",
		"front cert=secret":                "address is missing",
		"front <IP ADDRESS>:1 cert=secret": "still holds <IP ADDRESS>",
		"front secret.example:443":         "not a name",
		"front 192.0.2.1:0":                "and a port",
		"front 192.0.2.1:1 secret":         "neither a fingerprint",
		"front 192.0.2.1:1 cert= secret":   "word 2",
		"front 192.0.2.1:1 cert=" + strings.Repeat("secret", 90): "tor allows 510",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("Bridge front 192.0.2.1:443 " + fingerprint + " cert=c")
	f.Add("[::1%a]:1 a=b")
	f.Fuzz(func(t *testing.T, text string) {
		line, err := Parse(text)
		if err != nil {
			return
		}
		if again, err := Parse("Bridge " + line.String()); err != nil || again.String() != line.String() {
			t.Fatalf("%q came back as %q, %v", line, again, err)
		}
	})
}
