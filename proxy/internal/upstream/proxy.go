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
	// undecoded, if set, is tried when the proxy refuses these credentials.
	undecoded *Proxy
}

// ParseProxy reads scheme://[user[:password]@]ip:port. Its errors never quote
// the text, which may hold a password.
//
// pt-spec calls the text a URI, but tor pastes the credentials in as they are.
// So any byte may stand in them, and where %41 could mean itself or A, both
// readings are kept.
func ParseProxy(text string) (*Proxy, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	at := strings.LastIndex(rest, "@")
	address, err := netip.ParseAddrPort(strings.TrimRight(rest[at+1:], "/"))
	if err != nil || address.Port() == 0 {
		return nil, errors.New("Socks5Proxy, Socks4Proxy or HTTPSProxy must come as scheme://[user:password@]ip:port")
	}
	literal := &Proxy{scheme: strings.ToLower(scheme), address: address}
	literal.user, literal.password, _ = strings.Cut(rest[:max(at, 0)], ":")

	decoded := *literal
	user, userErr := url.PathUnescape(literal.user)
	password, passwordErr := url.PathUnescape(literal.password)
	if userErr == nil && passwordErr == nil {
		decoded.user, decoded.password = user, password
	}
	if decoded != *literal && literal.check(at >= 0) == nil {
		decoded.undecoded = literal
	}
	if err := decoded.check(at >= 0); err != nil {
		return nil, err
	}
	return &decoded, nil
}

func (p *Proxy) check(hasCredentials bool) error {
	switch p.scheme {
	case "socks5":
		if hasCredentials && (p.user == "" || p.password == "" || len(p.user) > 255 || len(p.password) > 255) {
			return errors.New("Socks5ProxyUsername and Socks5ProxyPassword must each have 1 to 255 bytes, and the first no colon")
		}
	case "socks4a":
		if p.password != "" || strings.Contains(p.user, "\x00") {
			return errors.New("socks4a takes no password, and no NUL in the user")
		}
	case "http":
	default:
		return errors.New("the scheme must be socks5, socks4a or http")
	}
	return nil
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
