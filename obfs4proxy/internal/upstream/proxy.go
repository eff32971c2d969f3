package upstream

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"golang.org/x/net/proxy"
)

const maxHTTPHeader = 16 << 10

// Proxy is a SOCKS5, SOCKS4a or HTTP CONNECT proxy.
type Proxy struct {
	scheme         string
	address        netip.AddrPort
	user, password string
}

// ParseProxy reads scheme://[user[:password]@]ip:port. Its errors never quote
// the text, which may hold a password.
func ParseProxy(text string) (*Proxy, error) {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return nil, errors.New("it must be scheme://[user:password@]ip:port, with reserved characters percent-encoded")
	}
	p := &Proxy{scheme: u.Scheme, user: u.User.Username()}
	p.password, _ = u.User.Password()
	if p.address, err = netip.ParseAddrPort(u.Host); err != nil || p.address.Port() == 0 {
		return nil, errors.New("the proxy needs an IP address and a port")
	}
	switch p.scheme {
	case "socks5":
		if u.User != nil && (p.user == "" || p.password == "" || len(p.user) > 255 || len(p.password) > 255) {
			return nil, errors.New("a socks5 user and password must each have 1 to 255 bytes")
		}
	case "socks4a":
		if p.password != "" || strings.Contains(p.user, "\x00") {
			return nil, errors.New("socks4a takes no password, and no NUL in the user")
		}
	case "http":
	default:
		return nil, errors.New("the scheme must be socks5, socks4a or http")
	}
	return p, nil
}

// handshake asks the proxy for target. It reads nothing past the answer.
func (p *Proxy) handshake(conn net.Conn, target netip.AddrPort) error {
	switch p.scheme {
	case "socks5":
		return p.socks5(conn, target)
	case "socks4a":
		return p.socks4a(conn, target)
	}
	return p.httpConnect(conn, target)
}

func (p *Proxy) socks5(conn net.Conn, target netip.AddrPort) error {
	var auth *proxy.Auth
	if p.user != "" {
		auth = &proxy.Auth{User: p.user, Password: p.password}
	}
	dialer, err := proxy.SOCKS5("tcp", p.address.String(), auth, connected{conn})
	if err == nil {
		_, err = dialer.Dial("tcp", target.String())
	}
	return err
}

// connected is a dialer whose one connection is already open.
type connected struct{ conn net.Conn }

func (c connected) Dial(_, _ string) (net.Conn, error) { return c.conn, nil }

// socks4a sends: 4 | 1 | port | IPv4 | user | 0. An IPv6 target follows as a
// name, which the address 0.0.0.1 announces.
func (p *Proxy) socks4a(conn io.ReadWriter, target netip.AddrPort) error {
	const granted = 0x5a
	ip, name := [4]byte{0, 0, 0, 1}, target.Addr().String()+"\x00"
	if address := target.Addr().Unmap(); address.Is4() {
		ip, name = address.As4(), ""
	}
	request := binary.BigEndian.AppendUint16([]byte{4, 1}, target.Port())
	request = append(append(request, ip[:]...), p.user+"\x00"+name...)
	if _, err := conn.Write(request); err != nil {
		return err
	}
	var reply [8]byte
	if _, err := io.ReadFull(conn, reply[:]); err != nil {
		return err
	}
	if reply[0] != 0 || reply[1] != granted {
		return fmt.Errorf("refused with code %#x", reply[:2])
	}
	return nil
}

func (p *Proxy) httpConnect(conn io.ReadWriter, target netip.AddrPort) error {
	request := fmt.Sprintf("CONNECT %s HTTP/1.1\r\nHost: %[1]s\r\n", target)
	if p.user+p.password != "" {
		request += "Proxy-Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(p.user+":"+p.password)) + "\r\n"
	}
	if _, err := io.WriteString(conn, request+"\r\n"); err != nil {
		return err
	}
	return readHTTPAnswer(conn)
}

// readHTTPAnswer reads a byte at a time, to leave the tunnel's bytes unread.
func readHTTPAnswer(r io.Reader) error {
	var header []byte
	var next [1]byte
	for !bytes.HasSuffix(header, []byte("\n\r\n")) && !bytes.HasSuffix(header, []byte("\n\n")) {
		if len(header) == maxHTTPHeader {
			return errors.New("its answer is too long")
		}
		if _, err := io.ReadFull(r, next[:]); err != nil {
			return err
		}
		header = append(header, next[0])
	}
	statusLine, _, _ := strings.Cut(string(header), "\n")
	words := strings.Fields(statusLine)
	if len(words) < 2 || !strings.HasPrefix(words[0], "HTTP/1.") {
		return errors.New("its answer is not HTTP")
	}
	if status, _ := strconv.Atoi(words[1]); status < 200 || status > 299 {
		return fmt.Errorf("refused with status %+.10q", words[1])
	}
	return nil
}
