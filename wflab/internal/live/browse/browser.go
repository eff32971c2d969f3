package browse

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/child"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/website"
)

// The kinds of browser.
const (
	Firefox  = "firefox"
	Chromium = "chromium"
)

// Browser is a headless browser.
type Browser struct {
	Kind, Path string
	// Stay is how long a page stays open after its load, or 0 for leastStay.
	Stay time.Duration
	// NoSandbox is what Chromium needs as root, and in most containers.
	NoSandbox bool
	// Public says that it visits real sites, where Firefox insists on HTTPS as Tor Browser does.
	Public bool
}

// Find returns a browser by its kind or its program.
func Find(name string) (b Browser, err error) {
	b.Kind = Chromium
	if strings.Contains(strings.ToLower(filepath.Base(name)), Firefox) {
		b.Kind = Firefox
	}
	programs, installed := []string{name}, ""
	switch name {
	case Firefox:
		programs, installed = []string{"firefox-esr", "firefox"}, "firefox-esr and libnss3-tools"
	case Chromium:
		programs, installed = []string{"chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"}, "chromium-headless-shell"
	}
	for _, program := range programs {
		if b.Path, err = exec.LookPath(program); err == nil {
			return b, nil
		}
	}
	if installed != "" {
		err = fmt.Errorf("there is no %s: install %s, or give --browser a program", name, installed)
	}
	return b, err
}

// driver works a running browser, which has one tab for visits at a time.
type driver interface {
	// openTab makes one with cookies, caches and connections of its own, and
	// closeTab discards those.
	openTab() error
	closeTab() error
	// preload has a statement run first in every frame of the tab.
	preload(script string)
	// navigate returns at the page's load event.
	navigate(url string) error
	// evaluate waits for an expression's promise of a string.
	evaluate(expression string) (string, error)
}

// process is a running browser, with a profile of its own.
type process struct {
	Browser
	driver
	trust *website.Trust // nil unless the pages are recorded ones
	home  string
	// room has nothing in it but socks. It is nil without the rights to make one.
	room  *netns.Namespace
	socks *net.TCPListener
	cmd   *exec.Cmd
	quit  func()
}

// start returns once the browser obeys. ctx bounds only that.
func (b Browser) start(ctx context.Context, trust *website.Trust) (p *process, err error) {
	p = &process{Browser: b, trust: trust}
	if p.home, err = os.MkdirTemp("", "wflab-browser-"); err != nil {
		return nil, Fatal(err)
	}
	p.room, _ = netns.New()
	life, end := context.WithCancel(context.Background())
	defer context.AfterFunc(ctx, end)()
	p.quit = sync.OnceFunc(func() {
		if end(); p.cmd != nil {
			child.Kill(p.cmd)
			_ = p.cmd.Wait() // it was killed
		}
		if p.socks != nil {
			p.socks.Close()
		}
		p.room.Close()
		_ = os.RemoveAll(p.home)
	})
	launch := p.launchChromium
	if b.Kind == Firefox {
		launch = p.launchFirefox
	}
	if p.socks, err = listenSocks(p.room); err == nil {
		p.driver, err = launch(life)
	}
	if err != nil {
		output, _ := os.ReadFile(filepath.Join(p.home, "output"))
		p.quit()
		return nil, fmt.Errorf("%s did not start: %w\n%s", b.Path, errors.Join(ctx.Err(), err), strings.TrimSpace(string(output)))
	}
	return p, nil
}

// run starts the browser's program at a low priority, so that the links and the
// proxies keep their time.
func (p *process) run(arguments, environment []string, files ...*os.File) error {
	output, err := os.Create(filepath.Join(p.home, "output"))
	if err != nil {
		return err
	}
	defer output.Close()
	cmd := exec.Command(p.Path, arguments...)
	cmd.Env = append(os.Environ(), append(environment, "HOME="+p.home, "TMPDIR="+p.home, "XDG_CACHE_HOME=", "XDG_CONFIG_HOME=")...)
	cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = output, output, files
	if err := child.Start(cmd, p.room); err != nil {
		return Fatal(err)
	}
	child.Yield(cmd)
	p.cmd = cmd
	return nil
}
