package proxy

import (
	"bufio"
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

func take(r io.Reader, n int) []byte {
	data := make([]byte, n)
	_, _ = io.ReadFull(r, data)
	return data
}

// A mockProxy reads a request, and returns its target and credentials with the
// answers that grant and refuse it.
type mockProxy func(r *bufio.Reader, w io.Writer) (target, credentials, grant, refuse string)

func mockSocks5(r *bufio.Reader, w io.Writer) (target, credentials, grant, refuse string) {
	take(r, int(take(r, 2)[1]))
	fmt.Fprint(w, "\x05\x02")
	user := take(r, int(take(r, 2)[1]))
	password := take(r, int(take(r, 1)[0]))
	fmt.Fprint(w, "\x01\x00")
	request := take(r, 10)
	const rest = "\x00\x01\x00\x00\x00\x00\x00\x00"
	return fmt.Sprintf("%s:%d", net.IP(request[4:8]), binary.BigEndian.Uint16(request[8:])),
		string(user) + ":" + string(password), "\x05\x00" + rest, "\x05\x02" + rest
}

func mockSocks4(r *bufio.Reader, _ io.Writer) (target, credentials, grant, refuse string) {
	request := take(r, 8)
	user, _ := r.ReadString(0)
	const rest = "\x00\x00\x00\x00\x00\x00"
	return fmt.Sprintf("%s:%d", net.IP(request[4:]), binary.BigEndian.Uint16(request[2:])),
		strings.TrimSuffix(user, "\x00"), "\x00\x5a" + rest, "\x00\x5b" + rest
}

func mockHTTP(r *bufio.Reader, _ io.Writer) (target, credentials, grant, refuse string) {
	request := must(http.ReadRequest(r))
	request.Header.Set("Authorization", request.Header.Get("Proxy-Authorization"))
	user, password, _ := request.BasicAuth()
	return request.RequestURI, user + ":" + password, "HTTP/1.1 200 OK\r\nVia: mock\r\n\r\n", "HTTP/1.1 407 No\r\n\r\n"
}

func TestUpstreamProxies(t *testing.T) {
	bridge := launchBridge(t, "obfs4")
	address, args := bridge.method("obfs4")
	var direct atomic.Int32
	decoy := serve(t, "127.0.0.1", func(*net.TCPConn) { direct.Add(1) })
	for _, c := range []struct {
		scheme, credentials string
		mock                mockProxy
	}{
		{"socks5", "user:secret", mockSocks5},
		{"socks4a", "user", mockSocks4},
		{"http", "user:secret", mockHTTP},
	} {
		t.Run(c.scheme, func(t *testing.T) {
			var carried atomic.Int32
			upstream := serve(t, "127.0.0.1", func(conn *net.TCPConn) {
				r := bufio.NewReader(conn)
				target, credentials, grant, refuse := c.mock(r, conn)
				if target != address || credentials != c.credentials {
					fmt.Fprint(conn, refuse)
					return
				}
				carried.Add(1)
				fmt.Fprint(conn, grant)
				out := dial(t, address)
				go func() {
					_, _ = io.Copy(out, r)
					_ = out.CloseWrite()
				}()
				_, _ = io.Copy(conn, out)
			})
			client := launchClient(t, "obfs4", "PROXY="+c.scheme+"://"+c.credentials+"@"+upstream)
			if before, _, _ := strings.Cut(client.output(), "\nCMETHOD "); !strings.HasSuffix(before, "\nPROXY DONE") {
				t.Error("PROXY DONE must come before the methods")
			}
			echoToTheEnd(t, client.connect(bridge, "obfs4"), 50_000)
			if _, err := client.socks("obfs4", decoy, args); err == nil {
				t.Error("the proxy refused, but SOCKS granted")
			}
			client.line("LOG SEVERITY=warning", c.scheme+" proxy")

			broken := launchClient(t, "obfs4", "PROXY="+c.scheme+"://"+serve(t, "127.0.0.1", func(*net.TCPConn) {}))
			if _, err := broken.socks("obfs4", decoy, args); err == nil {
				t.Error("the proxy hung up, but SOCKS granted")
			}
			if carried.Load() != 1 || direct.Load() != 0 {
				t.Errorf("%d connections went through the proxy and %d round it", carried.Load(), direct.Load())
			}
		})
	}
}

func TestExtORPort(t *testing.T) {
	secret, cookie := bytes.Repeat([]byte{7}, 32), filepath.Join(t.TempDir(), "cookie")
	if err := os.WriteFile(cookie, append([]byte("! Extended ORPort Auth Cookie !\n"), secret...), 0o600); err != nil {
		t.Fatal(err)
	}
	var deny atomic.Bool
	heard := make(chan map[byte]string, 2)
	extORPort := serve(t, "127.0.0.1", func(conn *net.TCPConn) {
		fmt.Fprint(conn, "\x01\x00")
		clientNonce, serverNonce := take(conn, 33)[1:], strings.Repeat("n", 32)
		hash := func(direction string) []byte {
			mac := hmac.New(sha256.New, secret)
			fmt.Fprintf(mac, "ExtORPort authentication %s hash%s%s", direction, clientNonce, serverNonce)
			return mac.Sum(nil)
		}
		fmt.Fprintf(conn, "%s%s", hash("server-to-client"), serverNonce)
		if !bytes.Equal(take(conn, 32), hash("client-to-server")) {
			return
		}
		fmt.Fprint(conn, "\x01")
		commands := map[byte]string{}
		for header := take(conn, 4); header[1] != 0; header = take(conn, 4) {
			commands[header[1]] = string(take(conn, int(header[3])))
		}
		heard <- commands
		if deny.Load() {
			fmt.Fprint(conn, "\x10\x01\x00\x00")
			return
		}
		fmt.Fprint(conn, "\x10\x00\x00\x00")
		echo(conn)
	})
	bridge := launchBridge(t, "null", "EXTENDED_SERVER_PORT="+extORPort, "AUTH_COOKIE_FILE="+cookie)
	client := launchClient(t, "null")
	echoToTheEnd(t, client.connect(bridge, "null"), 10_000)
	if len(heard) != 1 {
		t.Fatal("the connection did not go to the ExtORPort")
	}
	if commands := <-heard; !strings.HasPrefix(commands[1], "127.0.0.1:") || commands[2] != "null" {
		t.Errorf("USERADDR and TRANSPORT: %q", commands)
	}

	deny.Store(true)
	address, args := bridge.method("null")
	conn, _ := client.socks("null", address, args)
	if got, _ := io.ReadAll(conn); len(got) > 0 {
		t.Errorf("a denied connection read %q", got)
	}
	bridge.line("LOG SEVERITY=warning", "DENY")
}
