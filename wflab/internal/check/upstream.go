package check

import "strings"

// upstreamProxy checks the proxy through which a client's transport connects.
func (in *inspection) upstreamProxy() {
	var proxies []string
	for _, name := range []string{"Socks4Proxy", "Socks5Proxy", "HTTPSProxy"} {
		if in.has(name) {
			proxies = append(proxies, name)
		}
	}
	if len(proxies) > 1 {
		in.mistakef(in.last(proxies[1]).at, "tor takes one proxy; keep either %s or %s", proxies[0], proxies[1])
	}
	for _, name := range []string{"HTTPProxy", "TCPProxy"} {
		if in.has(name) && len(proxies) == 0 {
			in.mistakef(in.last(name).at, "tor does not give %s to a transport, which would connect past it; use HTTPSProxy or Socks5Proxy", name)
		}
	}
	for _, c := range [][2]string{
		{"Socks5ProxyUsername", "Socks5Proxy"}, {"Socks5ProxyPassword", "Socks5Proxy"}, {"HTTPSProxyAuthenticator", "HTTPSProxy"},
	} {
		switch e := in.last(c[0]); {
		case e.value == "":
		case !in.has(c[1]):
			in.warnf(e.at, "%s does nothing without %s", c[0], c[1])
		case e.cutShort:
			in.mistakef(e.at, "a # cuts %s short; put the value in double quotes, or a space before the comment", c[0])
		}
	}
	user, password := in.last("Socks5ProxyUsername"), in.last("Socks5ProxyPassword")
	switch {
	case !in.has("Socks5Proxy"):
	case (user.value == "") != (password.value == "") || max(len(user.value), len(password.value)) > 255:
		in.mistakef(in.last("Socks5Proxy").at, "give both Socks5ProxyUsername and Socks5ProxyPassword, of 1 to 255 bytes, or neither")
	case strings.Contains(user.value, ":"):
		in.mistakef(user.at, "tor cannot pass a Socks5ProxyUsername with a colon to a transport, which takes the rest for the password")
	}
	if e := in.last("HTTPSProxyAuthenticator"); in.has("HTTPSProxy") && e.value != "" && !strings.Contains(e.value, ":") {
		in.mistakef(e.at, "write HTTPSProxyAuthenticator USER:PASSWORD")
	}
}
