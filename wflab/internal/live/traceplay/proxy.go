package traceplay

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	socks "golang.org/x/net/proxy"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/child"
)

// proxy is a running chameleon-proxy, for which the replayer plays tor's part.
type proxy struct {
	cmd   *exec.Cmd
	state string
	ports map[string]netip.AddrPort // by transport
}

// startProxy goes through pt-spec's set-up, with the variables in env.
func startProxy(ctx context.Context, state string, command []string, env ...string) (*proxy, error) {
	p := &proxy{cmd: exec.Command(command[0], command[1:]...), state: state, ports: map[string]netip.AddrPort{}}
	p.cmd.Env = append(env, "TOR_PT_MANAGED_TRANSPORT_VER=1", "TOR_PT_EXIT_ON_STDIN_CLOSE=1", "TOR_PT_STATE_LOCATION="+state)
	if _, err := p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	out, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := child.Start(p.cmd, nil); err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { out.Close() })()
	lines := bufio.NewScanner(out)
	for lines.Scan() {
		words := strings.Fields(lines.Text())
		switch {
		case len(words) < 2:
		case words[1] == "DONE":
			go func() { // until stop closes the pipe
				for lines.Scan() {
					continue
				}
			}()
			return p, nil
		case words[0] == "SMETHOD" && len(words) > 2:
			p.ports[words[1]], err = netip.ParseAddrPort(words[2])
		case words[0] == "CMETHOD" && len(words) > 3:
			p.ports[words[1]], err = netip.ParseAddrPort(words[3])
		case strings.HasSuffix(words[0], "-ERROR"):
			err = fmt.Errorf("the proxy says: %s", lines.Text())
		}
		if err != nil {
			p.stop()
			return nil, err
		}
	}
	p.stop()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return nil, fmt.Errorf("%s ended before it was set up", command[0])
}

func (p *proxy) stop() {
	child.Kill(p.cmd)
	_ = p.cmd.Wait() // it was killed
}

// bridgeArgs returns the options of a bridge's line.
func (p *proxy) bridgeArgs(transport string) (options.Args, error) {
	text, err := os.ReadFile(filepath.Join(p.state, transport+"_bridgeline.txt"))
	if err != nil {
		return nil, err
	}
	_, args, _ := strings.Cut(string(text), " <FINGERPRINT> cert=")
	return options.ParseArgs("cert=" + strings.TrimSpace(args))
}

// dial connects through a client proxy, with a bridge line's options.
func (p *proxy) dial(ctx context.Context, transport string, bridge netip.AddrPort, args options.Args) (net.Conn, error) {
	const fieldSize = 255
	auth := &socks.Auth{User: joinArgs("", args), Password: "\x00"}
	if len(auth.User) > fieldSize {
		auth.User, auth.Password = auth.User[:fieldSize], auth.User[fieldSize:]
	}
	dialer, err := socks.SOCKS5("tcp", p.ports[transport].String(), auth, socks.Direct)
	if err != nil {
		return nil, err
	}
	return dialer.(socks.ContextDialer).DialContext(ctx, "tcp", bridge.String())
}

// joinArgs writes options as pt-spec does, each after a prefix.
func joinArgs(prefix string, args options.Args) string {
	escape := strings.NewReplacer(`\`, `\\`, ";", `\;`, "=", `\=`)
	var pairs []string
	for _, key := range args.Keys() {
		pairs = append(pairs, prefix+escape.Replace(key)+"="+escape.Replace(args[key]))
	}
	return strings.Join(pairs, ";")
}
