package proxy

import (
	"net"
	"testing"
)

type between struct {
	net.Conn
	near, far string
}

func (b between) LocalAddr() net.Addr  { return &net.TCPAddr{IP: net.ParseIP(b.near)} }
func (b between) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(b.far)} }

func TestThePlainSideCountsOnlyOffThisMachine(t *testing.T) {
	p := newProxy(must(parseFlags(nil)))
	for far, want := range map[string]bool{"127.0.0.1": false, "::1": false, "192.0.2.1": false, "192.0.2.2": true} {
		plain := between{near: "192.0.2.1", far: far}
		if limited := p.limitIfRemote(plain) != net.Conn(plain); limited != want {
			t.Errorf("to %s: limited is %t", far, limited)
		}
	}
}

func TestTheLimitsAreInDecimalUnits(t *testing.T) {
	if c := must(parseFlags([]string{"-maxRate=20", "-maxPerDay=1.5"})); c.maxRate != 2_500_000 || c.maxPerDay != 1_500_000_000 {
		t.Errorf("%d bytes a second, and %d a day", c.maxRate, c.maxPerDay)
	}
}
