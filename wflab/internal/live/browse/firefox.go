package browse

import (
	"bytes"
	"context"
	_ "embed" // for the preferences
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/coder/websocket"
)

//go:embed firefox.js
var firefoxPreferences string

// privatePreferences let a page ask for plain HTTP, where a private network's
// origin has no other answer.
const privatePreferences = `
user_pref("dom.security.https_only_mode", false);
user_pref("dom.security.https_first", false);
user_pref("network.stricttransportsecurity.preloadlist", false);
`

// firefoxStart bounds the wait for a Firefox that says nothing, on a busy machine.
const firefoxStart = 2 * time.Minute

// CheckTrust returns why the browser cannot be made to trust an origin, or nil.
func (b Browser) CheckTrust() error {
	if _, err := exec.LookPath("certutil"); err != nil && b.Kind == Firefox {
		return errors.New("to have Firefox trust the origin, install certutil, from the package libnss3-tools; or give --browser chromium")
	}
	return nil
}

func (p *process) makeFirefoxProfile(profile string) error {
	if err := os.Mkdir(profile, 0o700); err != nil {
		return err
	}
	preferences := fmt.Sprintf("%suser_pref(\"network.proxy.socks_port\", %d);\n", firefoxPreferences, p.socks.Addr().(*net.TCPAddr).Port)
	if !p.Public {
		preferences += privatePreferences
	}
	if p.trust != nil {
		add := exec.Command("certutil", "-A", "-d", "sql:"+profile, "-n", "wflab", "-t", "C,,")
		add.Stdin = bytes.NewReader(p.trust.Authority)
		if output, err := add.CombinedOutput(); err != nil {
			return Fatal(fmt.Errorf("certutil: %w: %s", err, output))
		}
	}
	return os.WriteFile(filepath.Join(profile, "user.js"), []byte(preferences), 0o600)
}

// firefox speaks WebDriver BiDi over a WebSocket.
type firefox struct {
	remote
	ids struct{ UserContext, Context string }
}

func (p *process) launchFirefox(ctx context.Context) (driver, error) {
	profile := filepath.Join(p.home, "profile")
	if err := p.makeFirefoxProfile(profile); err != nil {
		return nil, err
	}
	// The first makes it obey services.settings.server, and abort at a direct connection.
	environment := []string{"MOZ_DISABLE_NONLOCAL_CONNECTIONS=1", "MOZ_CRASHREPORTER_DISABLE=1"}
	err := p.run([]string{"--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0"}, environment)
	if err != nil {
		return nil, err
	}
	socket, err := p.dialFirefox(ctx, profile)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = socket.CloseNow() })
	t := new(firefox)
	t.send = func(data []byte) error { return socket.Write(ctx, websocket.MessageText, data) }
	t.receive = func() ([]byte, error) {
		_, data, err := socket.Read(ctx)
		return data, err
	}
	t.call("session.new", params{"capabilities": params{"alwaysMatch": params{"unhandledPromptBehavior": "dismiss"}}}, nil)
	return t, t.err
}

// dialFirefox waits until the profile says on which port the browser listens.
func (p *process) dialFirefox(ctx context.Context, profile string) (*websocket.Conn, error) {
	var server struct {
		Port int `json:"ws_port"`
	}
	for start := time.Now(); server.Port == 0; time.Sleep(50 * time.Millisecond) {
		if ctx.Err() != nil || time.Since(start) > firefoxStart {
			return nil, errors.New("it opened no port for WebDriver BiDi")
		}
		text, _ := os.ReadFile(filepath.Join(profile, "WebDriverBiDiServer.json"))
		_ = json.Unmarshal(text, &server) // it may be half written
	}
	client := &http.Client{Transport: &http.Transport{DialContext: p.room.DialContext}}
	socket, _, err := websocket.Dial(ctx, fmt.Sprintf("ws://127.0.0.1:%d/session", server.Port), &websocket.DialOptions{HTTPClient: client}) //nolint:bodyclose // the library does
	if err == nil {
		socket.SetReadLimit(1 << 20)
	}
	return socket, err
}

func (t *firefox) openTab() error {
	t.call("browser.createUserContext", nil, &t.ids)
	t.call("browsingContext.create", params{"type": "tab", "userContext": t.ids.UserContext}, &t.ids)
	return t.err
}

func (t *firefox) closeTab() error {
	t.call("browser.removeUserContext", params{"userContext": t.ids.UserContext}, nil)
	return t.err
}

func (t *firefox) preload(script string) {
	t.call("script.addPreloadScript", params{"functionDeclaration": "() => {" + script + "}", "userContexts": []string{t.ids.UserContext}}, nil)
}

func (t *firefox) navigate(url string) error {
	t.call("browsingContext.navigate", params{"context": t.ids.Context, "url": url, "wait": "complete"}, nil)
	return t.err
}

func (t *firefox) evaluate(expression string) (string, error) {
	var reply struct{ Result struct{ Value string } }
	t.call("script.evaluate", params{"expression": expression, "target": params{"context": t.ids.Context}, "awaitPromise": true}, &reply)
	return reply.Result.Value, t.err
}
