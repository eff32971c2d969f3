package browse

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// chromiumArguments leave the browser no way out. It can look up no name, and its
// own requests go to a proxy that has only a name. Just the tab gets the gateway.
func (p *process) chromiumArguments() []string {
	arguments := []string{
		"--headless", "--remote-debugging-pipe", "--user-data-dir=" + filepath.Join(p.home, "profile"),
		"--proxy-server=socks5://nowhere.invalid:1", "--proxy-bypass-list=<-loopback>",
		"--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-extensions",
		"--disable-quic", "--force-webrtc-ip-handling-policy=disable_non_proxied_udp", "--disable-features=MediaRouter,LocalNetworkAccessChecks",
		"--disable-breakpad", "--no-first-run", "--no-pings", "--mute-audio",
		"--disable-gpu", "--disable-software-rasterizer", "--disable-dev-shm-usage", "--window-size=1000,900",
	}
	if p.NoSandbox {
		arguments = append(arguments, "--no-sandbox")
	}
	if p.trust != nil {
		arguments = append(arguments, "--ignore-certificate-errors-spki-list="+p.trust.KeyHash)
	}
	return arguments
}

// chromium speaks the DevTools protocol over a pair of pipes, on which each
// message ends with a zero byte.
type chromium struct {
	remote
	proxy string
	ids   struct{ BrowserContextID, TargetID, SessionID string }
}

func (p *process) launchChromium(ctx context.Context) (driver, error) {
	theirCommands, commands, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirCommands.Close()
	context.AfterFunc(ctx, func() { commands.Close() })
	replies, theirReplies, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { replies.Close() })
	err = p.run(p.chromiumArguments(), nil, theirCommands, theirReplies)
	if theirReplies.Close(); err != nil {
		return nil, err
	}
	in, t := bufio.NewReader(replies), &chromium{proxy: "socks5://" + p.socks.Addr().String()}
	t.send = func(data []byte) error {
		_, err := commands.Write(append(data, 0))
		return err
	}
	t.receive = func() ([]byte, error) {
		data, err := in.ReadBytes(0)
		return bytes.TrimSuffix(data, []byte{0}), err
	}
	t.call("Browser.getVersion", nil, nil)
	return t, t.err
}

func (t *chromium) openTab() error {
	t.call("Target.createBrowserContext", params{"proxyServer": t.proxy, "proxyBypassList": "<-loopback>"}, &t.ids)
	t.call("Target.createTarget", params{"url": "about:blank", "browserContextId": t.ids.BrowserContextID}, &t.ids)
	t.call("Target.attachToTarget", params{"targetId": t.ids.TargetID, "flatten": true}, &t.ids)
	t.session = t.ids.SessionID
	t.call("Page.enable", nil, nil)
	return t.err
}

func (t *chromium) closeTab() error {
	t.session = ""
	t.call("Target.disposeBrowserContext", params{"browserContextId": t.ids.BrowserContextID}, nil)
	return t.err
}

func (t *chromium) preload(script string) {
	t.call("Page.addScriptToEvaluateOnNewDocument", params{"source": script}, nil)
}

func (t *chromium) navigate(url string) error {
	t.call("Network.enable", params{"maxTotalBufferSize": 1}, nil)
	var navigation struct{ ErrorText string }
	if t.call("Page.navigate", params{"url": url}, &navigation); navigation.ErrorText != "" {
		return errors.New(navigation.ErrorText)
	}
	if end := t.await(func(m message) bool { return m.Method == "Page.loadEventFired" || isLocalFault(m) }); isLocalFault(end) {
		return fmt.Errorf("a part of the page was lost: %v", end.Params["errorText"])
	}
	return t.err
}

func (t *chromium) evaluate(expression string) (string, error) {
	var reply struct{ Result struct{ Value string } }
	t.call("Runtime.evaluate", params{"expression": expression, "awaitPromise": true}, &reply)
	return reply.Result.Value, t.err
}

// isLocalFault reports a request that failed through this machine's fault. One
// that a server fails is part of the page as it is.
func isLocalFault(m message) bool {
	text, _ := m.Params["errorText"].(string)
	return m.Method == "Network.loadingFailed" && slices.Contains([]string{
		"net::ERR_NETWORK_CHANGED", "net::ERR_PROXY_CONNECTION_FAILED", "net::ERR_INSUFFICIENT_RESOURCES",
	}, text)
}
