package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/replay"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/proxy/internal/logs"
	"github.com/chameleon-pt/chameleon/proxy/internal/upstream"
)

const targetTimeout = 30 * time.Second

// standalone is the flags that run the proxy without tor.
type standalone struct{ server, client, listen, target, state string }

func (s standalone) withoutTor() bool { return s != standalone{} }

func (c config) checkStandalone() error {
	switch s := c.standalone; {
	case !s.withoutTor():
	case (s.server == "") == (s.client == ""):
		return errors.New("without tor, give one of -server and -client")
	case s.listen == "":
		return errors.New("-listen is missing: the ADDRESS:PORT to take connections on")
	case s.server != "" && s.target == "":
		return errors.New("-target is missing: the HOST:PORT to hand each stream to")
	case s.client != "" && s.target != "":
		return errors.New("-target is for the server, which alone decides where streams go")
	case s.server != "" && s.state == "":
		return errors.New("-state is missing: the folder that keeps the server's identity")
	case s.state == "" && (c.enableLogging || c.traceLog):
		return errors.New("-state is missing: the folder for the logs")
	case s.state == "" && c.maxPerDay > 0:
		return errors.New("-state is missing: the folder that keeps the count for -maxPerDay")
	case s.state == "" && c.keepTotals:
		return errors.New("-state is missing: the folder for -keepTotals")
	}
	return nil
}

func tellTerminal(_ logs.Severity, message string) {
	fmt.Fprintln(os.Stderr, "chameleon-proxy:", printable(message))
}

func (p *proxy) startStandalone() error {
	if p.stateDir = p.cfg.state; p.stateDir != "" {
		if err := os.MkdirAll(p.stateDir, 0o700); err != nil {
			return fmt.Errorf("-state: %w", err)
		}
	}
	p.startLogsAndMetrics()
	if err := p.openBudget(); err != nil {
		return err
	}
	if p.cfg.server != "" {
		return p.startStandaloneServer()
	}
	return p.startStandaloneClient()
}

// startStandaloneServer prints the bridge line, and nothing else, on stdout.
func (p *proxy) startStandaloneServer() error {
	if _, _, err := net.SplitHostPort(p.cfg.target); err != nil {
		return fmt.Errorf("-target: %w", err)
	}
	name, args, err := options.ParseSpec(p.cfg.server)
	if err != nil {
		return fmt.Errorf("-server: %w", err)
	}
	p.replays = replay.NewFilter()
	port, err := p.newPort(name, nil)
	if err != nil {
		return fmt.Errorf("-server: %w", err)
	}
	server, err := port.newServer(args)
	if err != nil {
		return fmt.Errorf("-server: %w", err)
	}
	listener, err := net.Listen("tcp", p.cfg.listen)
	if err != nil {
		return fmt.Errorf("-listen: %w", err)
	}
	port.install(server, args, listener.Addr().(*net.TCPAddr))
	side := serverSide{port: port, behind: "-target", dialBehind: func(string) (net.Conn, error) {
		return net.DialTimeout("tcp", p.cfg.target, targetTimeout)
	}}
	p.listen(name, listener, side.open)
	p.serveStatus(p.bridgeStatus)
	fmt.Println(port.writeBridgeLine())
	return nil
}

// startStandaloneClient prints the address listened on, and nothing else, on stdout.
func (p *proxy) startStandaloneClient() error {
	line, err := readBridgeLine(p.cfg.client)
	if err == nil {
		err = p.cfg.known.CheckClient(line.Transport, line.Args)
	}
	if err != nil {
		return fmt.Errorf("-client: %w", err)
	}
	side, err := p.newClientSide(line.Transport, p.limits.Dialer(upstream.Dialer{}.DialContext))
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", p.cfg.listen)
	if err != nil {
		return fmt.Errorf("-listen: %w", err)
	}
	if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		p.log.Alertf("-listen is not a loopback address: whoever reaches it can use the tunnel, unencrypted up to here")
	}
	p.listen(line.Transport, listener, func(ctx context.Context, accepted net.Conn, admit func() bool) (net.Conn, net.Conn, bool) {
		tunnel, err := side.dialBridge(ctx, accepted, line.Address.String(), line.Args)
		if err != nil {
			side.reportFailure(ctx, line.Address.String(), err)
			return nil, nil, false
		}
		if !admit() {
			tunnel.Close()
			return nil, nil, false
		}
		return accepted, tunnel, true
	})
	p.serveStatus(p.clientStatus)
	fmt.Println(listener.Addr())
	return nil
}

// readBridgeLine takes a line, or a file that holds one among comments.
func readBridgeLine(given string) (bridgeline.Line, error) {
	if strings.Contains(given, " ") && strings.ContainsAny(given, ":=") {
		if _, err := os.Stat(given); err != nil {
			return bridgeline.Parse(given)
		}
	}
	data, err := defense.ReadFile(given)
	if err != nil {
		return bridgeline.Line{}, err
	}
	text, err := bridgeline.DecodeText(data)
	if err != nil {
		return bridgeline.Line{}, fmt.Errorf("%s: %w", given, err)
	}
	var lines []string
	for line := range strings.Lines(text) {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) != "" {
			lines = append(lines, line)
		}
	}
	if len(lines) != 1 {
		return bridgeline.Line{}, fmt.Errorf("%s must hold one bridge line, and has %d lines", given, len(lines))
	}
	return bridgeline.Parse(lines[0])
}
