package upstream

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"testing"
)

func TestParseProxy(t *testing.T) {
	for text, good := range map[string]bool{
		"socks5://192.0.2.1:1080":           true,
		"socks5://u:p%40@[2001:db8::1]:1":   true,
		"http://u:@192.0.2.1:80/":           true,
		"socks4a://u@192.0.2.1:1":           true,
		"socks4a://u:secret@192.0.2.1:1":    false,
		"socks4a://u%00@192.0.2.1:1":        false,
		"socks5://secret@192.0.2.1:1":       false,
		"socks5://u:secret@proxy.example:1": false,
		"socks5://u:secret#@192.0.2.1:1":    true,
		"https://192.0.2.1:1":               false,
		"http://192.0.2.1:0":                false,
		"192.0.2.1:80":                      false,
	} {
		if _, err := ParseProxy(text); (err == nil) != good || err != nil && strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

// tor writes the torrc's user and password into the URL without encoding them.
func TestCredentialsReachTheProxyAsTheTorrcHasThem(t *testing.T) {
	for _, c := range []struct{ written, wanted string }{
		{written: "me:one/two"}, {written: "me:a?b#c"}, {written: "me:100%"}, {written: "me:a^b c"},
		{written: `corp\me:x`}, {written: "me@corp:a@b:c"}, {written: "me:p\u00e4ss[]"}, {written: "me:a://b"},
		{written: "me:50%41"}, {written: "me:one%2Ftwo", wanted: "me:one/two"},
	} {
		if c.wanted == "" {
			c.wanted = c.written
		}
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer listener.Close()
		go grantOnly(listener, c.wanted)
		if _, err := ParseProxy("socks5://" + c.written + "@127.0.0.1:9"); err != nil {
			t.Errorf("socks5, %s: %v", c.written, err)
		}
		proxy, err := ParseProxy("http://" + c.written + "@" + listener.Addr().String())
		if err != nil {
			t.Errorf("http, %s: %v", c.written, err)
			continue
		}
		if conn, err := (Dialer{Proxy: proxy}).DialContext(t.Context(), "tcp", listener.Addr().String()); err != nil {
			t.Errorf("%s: %v", c.written, err)
		} else {
			conn.Close()
		}
	}
}

// grantOnly answers HTTP CONNECT requests, and connects to nothing.
func grantOnly(listener net.Listener, credentials string) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		status := "407"
		if request, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
			request.Header.Set("Authorization", request.Header.Get("Proxy-Authorization"))
			if user, password, _ := request.BasicAuth(); user+":"+password == credentials {
				status = "200"
			}
		}
		_, _ = io.WriteString(conn, "HTTP/1.1 "+status+"\r\n\r\n")
		conn.Close()
	}
}

func FuzzParseProxy(f *testing.F) {
	f.Add("http://u%0d%0aX:p@192.0.2.1:1")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := ParseProxy(text)
		if err != nil {
			return
		}
		var request bytes.Buffer
		_ = p.httpConnect(exchange{strings.NewReader(""), &request}, p.address)
		if !p.address.IsValid() || strings.Count(request.String(), "\n") > 4 {
			t.Errorf("%q gives the request %q", text, request.String())
		}
	})
}

type exchange struct {
	io.Reader
	io.Writer
}

func TestSocks4aSendsIPv6AsAName(t *testing.T) {
	var request bytes.Buffer
	conn := exchange{strings.NewReader("\x00\x5a123456"), &request}
	err := (&Proxy{user: "u"}).socks4a(conn, netip.MustParseAddrPort("[2001:db8::1]:258"))
	if want := "\x04\x01\x01\x02\x00\x00\x00\x01u\x002001:db8::1\x00"; err != nil || request.String() != want {
		t.Errorf("sent %q: %v", request.String(), err)
	}
}

func FuzzReadHTTPAnswer(f *testing.F) {
	f.Add("HTTP/1.1 200 OK\r\nVia: x\r\n\r\ntunnel\r\n\r\n")
	f.Add("HTTP/1.0 407 No\n\n")
	f.Add("HTTP/1.1 200 " + strings.Repeat("x", maxHTTPHeader) + "\n\n")
	f.Fuzz(func(t *testing.T, answer string) {
		r := strings.NewReader(answer)
		err := readHTTPAnswer(r)
		read := strings.ReplaceAll(answer[:len(answer)-r.Len()], "\r\n", "\n")
		if len(read) > maxHTTPHeader {
			t.Errorf("read %d bytes", len(read))
		}
		if err == nil && (!strings.Contains(strings.Fields(read)[1], "2") || strings.Index(read, "\n\n") != len(read)-2) {
			t.Errorf("accepted %q", read)
		}
	})
}

func TestSourceAddress(t *testing.T) {
	v4, err4 := ParseSource("192.0.2.4", 4)
	v6, err6 := ParseSource("[2001:db8::6]", 6)
	if err := errors.Join(err4, err6); err != nil {
		t.Fatal(err)
	}
	for target, want := range map[string]netip.Addr{
		"192.0.2.1": v4, "::ffff:192.0.2.1": v4, "2001:db8::1": v6, "127.0.0.1": {}, "::1": {},
	} {
		if got := (Dialer{SourceV4: v4, SourceV6: v6}).source(netip.MustParseAddr(target)); got != want {
			t.Errorf("towards %s: %s, want %s", target, got, want)
		}
	}
}

func TestCancellingFreesADialFromASilentProxy(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	for _, scheme := range []string{"socks5", "socks4a", "http"} {
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			defer cancel()
			if conn, err := listener.Accept(); err == nil {
				_, _ = conn.Read(make([]byte, 1))
				cancel()
				_, _ = io.Copy(io.Discard, conn)
				conn.Close()
			}
		}()
		proxy, _ := ParseProxy(scheme + "://" + listener.Addr().String())
		if _, err := (Dialer{Proxy: proxy}).DialContext(ctx, "tcp", listener.Addr().String()); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: %v", scheme, err)
		}
	}
}
