//go:build linux

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	xproxy "golang.org/x/net/proxy"
)

const mebibyte = 1 << 20

// process is a proxy, started as tor starts one.
type process struct {
	pid     int
	methods map[string][]string // the words after the name, on each method line
}

func (b *bench) launch(ctx context.Context, program string, flags []string, env ...string) (*process, error) {
	state, err := os.MkdirTemp(b.dir, "state")
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, program, flags...)
	cmd.Env = append(env, "TOR_PT_MANAGED_TRANSPORT_VER=1", "TOR_PT_EXIT_ON_STDIN_CLOSE=1", "TOR_PT_STATE_LOCATION="+state)
	cmd.Stderr = os.Stderr
	if _, err := cmd.StdinPipe(); err != nil {
		return nil, err
	}
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	defer func() {
		go func() {
			_, _ = io.Copy(io.Discard, stdout)
			_ = cmd.Wait()
		}()
	}()
	p := &process{pid: cmd.Process.Pid, methods: map[string][]string{}}
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		switch words := strings.Fields(lines.Text()); {
		case len(words) < 2:
		case strings.HasSuffix(words[0], "ERROR"):
			return nil, fmt.Errorf("%s: %s", program, lines.Text())
		case strings.HasSuffix(words[0], "METHOD"):
			p.methods[words[1]] = words[2:]
		case strings.HasSuffix(words[0], "METHODS"):
			return p, nil
		}
	}
	return nil, fmt.Errorf("%s ended as it started", program)
}

// launchBridge starts a bridge whose ORPort is handle. A spec of one name may have options.
func (b *bench) launchBridge(ctx context.Context, program, spec string, handle func(net.Conn), flags ...string) (*process, error) {
	orPort, err := listen(ctx)
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := orPort.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				handle(conn)
			}()
		}
	}()
	names, args, _ := strings.Cut(spec, " ")
	if args != "" {
		args = names + ":" + strings.ReplaceAll(args, " ", ";"+names+":")
	}
	binds := strings.ReplaceAll(names, ",", "-127.0.0.1:0,") + "-127.0.0.1:0"
	return b.launch(ctx, program, flags, "TOR_PT_SERVER_TRANSPORTS="+names, "TOR_PT_SERVER_BINDADDR="+binds,
		"TOR_PT_SERVER_TRANSPORT_OPTIONS="+args, "TOR_PT_ORPORT="+orPort.Addr().String())
}

func listen(ctx context.Context) (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err == nil {
		context.AfterFunc(ctx, func() { listener.Close() })
	}
	return listener, err
}

// echo hides the socket's type: splicing would take two more descriptors.
func echo(conn net.Conn) {
	_, _ = io.CopyBuffer(struct{ io.Writer }{conn}, struct{ io.Reader }{conn}, make([]byte, 4<<10))
}

// args returns a bridge's options for its clients.
func (p *process) args(name, separator string) string {
	return strings.ReplaceAll(strings.TrimPrefix(p.methods[name][1], "ARGS:"), ",", separator)
}

// connect asks a client for a stream to a bridge. It has two minutes to live.
func (p *process) connect(bridge *process, name string) (*net.TCPConn, error) {
	conn, err := net.Dial("tcp", p.methods[name][1])
	if err != nil {
		return nil, err
	}
	conn.SetDeadline(time.Now().Add(2 * time.Minute))
	socks, err := xproxy.SOCKS5("tcp", p.methods[name][1], &xproxy.Auth{User: bridge.args(name, ";"), Password: "\x00"}, opened{conn})
	if err == nil {
		_, err = socks.Dial("tcp", bridge.methods[name][0])
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn.(*net.TCPConn), nil
}

type opened struct{ conn net.Conn }

func (o opened) Dial(_, _ string) (net.Conn, error) { return o.conn, nil }

// usage is what a process holds, and what it has spent.
type usage struct {
	resident    float64 // bytes
	cpu         time.Duration
	descriptors int
}

func (p *process) usage() (usage, error) {
	dir := fmt.Sprintf("/proc/%d/", p.pid)
	var size, pages int
	statm, err := os.ReadFile(dir + "statm")
	if err == nil {
		_, err = fmt.Sscan(string(statm), &size, &pages)
	}
	if err != nil {
		return usage{}, fmt.Errorf("the proxy is gone: %w", err)
	}
	open, err := os.ReadDir(dir + "fd")
	u := usage{resident: float64(pages * os.Getpagesize()), descriptors: len(open)}
	// Unlike stat, schedstat counts in nanoseconds.
	threads, _ := filepath.Glob(dir + "task/*/schedstat")
	for _, path := range threads {
		var spent time.Duration
		text, _ := os.ReadFile(path)
		_, _ = fmt.Sscan(string(text), &spent)
		u.cpu += spent
	}
	if err == nil && u.cpu == 0 {
		err = fmt.Errorf("%stask gives no CPU time", dir)
	}
	return u, err
}

func ownCPU() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // fails only on a bad argument
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}
