package logs

import (
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestScrub(t *testing.T) {
	for text, want := range map[string]string{
		"read tcp 192.0.2.1:5->192.0.2.2:443: reset": "read tcp [scrubbed]->[scrubbed]: reset",
		"dial [2001:db8::1]:443: refused":            "dial [scrubbed]: refused",
		"[fe80::1%eth0]:1 and [::ffff:192.0.2.1]:2":  "[scrubbed] and [scrubbed]",
		"bind 2001:db8::1: no; 1:2:3:4:5:6:7:8: no":  "bind [scrubbed]: no; [scrubbed]: no",
		"bind 2001:db8::: no":                        "bind [scrubbed]: no",
		"2026/01/02 15:04:05 [INFO]: w-min=1.5":      "2026/01/02 15:04:05 [INFO]: w-min=1.5",
	} {
		if got := scrub(text); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzScrub(f *testing.F) {
	f.Add("dial tcp", []byte{192, 0, 2, 1}, ": refused")
	f.Add("[dead:", make([]byte, 16), "]")
	f.Fuzz(func(t *testing.T, before string, ip []byte, after string) {
		address, ok := netip.AddrFromSlice(ip)
		if !ok {
			return
		}
		for _, form := range []string{address.String(), netip.AddrPortFrom(address, 443).String()} {
			if got := scrub(before + " " + form + after); strings.Contains(got, address.String()) {
				t.Errorf("%s survives in %q", address, got)
			}
		}
	})
}

func TestTorHearsLittleOfAFlood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		told := 0
		log := New(func(Severity, string) { told++ })
		for port := range 1000 {
			log.Alertf("cannot reach 192.0.2.1:%d", port)
		}
		if told != 1 {
			t.Errorf("one fault was told %d times", told)
		}
		time.Sleep(window)
		for i := range 1000 {
			log.Alertf("fault %d", i)
		}
		if told != 1+messagesPerWindow {
			t.Errorf("told %d messages", told)
		}
	})
}
