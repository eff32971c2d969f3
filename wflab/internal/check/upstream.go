package check

import "strings"

// upstreamProxy checks the proxy through which a client's transport connects.
func (in *inspection) upstreamProxy() {
	var proxies []string
	for _, name := range []string{"Socks4Proxy", "Socks5Proxy", "HTTPSProxy"} {
		if in.Has(name) {
			proxies = append(proxies, name)
		}
	}
	if len(proxies) > 1 {
		in.mistakef(in.Last(proxies[1]).At, "tor takes one proxy; keep either %s or %s", proxies[0], proxies[1])
	}
	for _, name := range []string{"HTTPProxy", "TCPProxy"} {
		if in.Has(name) && len(proxies) == 0 {
			in.mistakef(in.Last(name).At, "tor does not give %s to a transport, which would connect past it; use HTTPSProxy or Socks5Proxy", name)
		}
	}
	for _, c := range [][2]string{
		{"Socks5ProxyUsername", "Socks5Proxy"}, {"Socks5ProxyPassword", "Socks5Proxy"}, {"HTTPSProxyAuthenticator", "HTTPSProxy"},
	} {
		switch e := in.Last(c[0]); {
		case e.Value == "":
		case !in.Has(c[1]):
			in.warnf(e.At, "%s does nothing without %s", c[0], c[1])
		case e.CutShort:
			in.mistakef(e.At, "a # cuts %s short; put the value in double quotes, or a space before the comment", c[0])
		}
	}
	user, password := in.Last("Socks5ProxyUsername"), in.Last("Socks5ProxyPassword")
	switch {
	case !in.Has("Socks5Proxy"):
	case (user.Value == "") != (password.Value == "") || max(len(user.Value), len(password.Value)) > 255:
		in.mistakef(in.Last("Socks5Proxy").At, "give both Socks5ProxyUsername and Socks5ProxyPassword, of 1 to 255 bytes, or neither")
	case strings.Contains(user.Value, ":"):
		in.mistakef(user.At, "tor cannot pass a Socks5ProxyUsername with a colon to a transport, which takes the rest for the password")
	}
	if e := in.Last("HTTPSProxyAuthenticator"); in.Has("HTTPSProxy") && e.Value != "" && !strings.Contains(e.Value, ":") {
		in.mistakef(e.At, "write HTTPSProxyAuthenticator USER:PASSWORD")
	}
}
