package proxy

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	xproxy "golang.org/x/net/proxy"
)

const (
	patience = time.Minute
	// The test binary is the proxy when this is set, so the race detector
	// watches the real program.
	envBeProxy = "OBFS4PROXY_TEST_MAIN"
)

func TestMain(m *testing.M) {
	if os.Getenv(envBeProxy) != "" {
		Main()
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// managed is a proxy process, with the test in tor's place.
type managed struct {
	t        *testing.T
	cmd      *exec.Cmd
	stdin    io.Closer
	stateDir string
	stderr   bytes.Buffer
	exited   chan struct{}

	mu    sync.Mutex
	lines []string
}

// launch takes flags, a ulimit command, the path of another program, and variables without their prefix
// TOR_PT_. With -listen it runs the proxy without tor.
func launch(t *testing.T, settings ...string) *managed {
	t.Helper()
	m := &managed{t: t, stateDir: filepath.Join(t.TempDir(), "pt_state"), exited: make(chan struct{})}
	m.cmd = exec.Command(must(os.Executable()))
	m.cmd.Env = []string{envBeProxy + "=1", "GORACE=atexit_sleep_ms=0",
		envVersion + "=1", envExitOnStdinClose + "=1", "TOR_PT_STATE_LOCATION=" + m.stateDir}
	for _, setting := range settings {
		switch {
		case strings.HasPrefix(setting, "-listen"):
			m.cmd.Env = slices.DeleteFunc(m.cmd.Env, func(v string) bool { return strings.HasPrefix(v, "TOR_PT_") })
			fallthrough
		case strings.HasPrefix(setting, "-"):
			m.cmd.Args = append(m.cmd.Args, setting)
		case filepath.IsAbs(setting):
			m.cmd.Path = setting
		case strings.HasPrefix(setting, "ulimit "):
			m.cmd.Path, m.cmd.Args = "/bin/sh", append([]string{"sh", "-c", setting + ` && exec "$0" "$@"`}, m.cmd.Args...)
		default:
			m.cmd.Env = append(m.cmd.Env, "TOR_PT_"+setting)
		}
	}
	m.cmd.Stderr = &m.stderr
	m.stdin = must(m.cmd.StdinPipe())
	stdout := must(m.cmd.StdoutPipe())
	if err := m.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			m.mu.Lock()
			m.lines = append(m.lines, lines.Text())
			m.mu.Unlock()
		}
		_ = m.cmd.Wait()
		close(m.exited)
	}()
	t.Cleanup(func() {
		_ = m.cmd.Process.Kill()
		<-m.exited
		if text := m.stderr.String(); strings.Contains(text, "DATA RACE") || strings.Contains(text, "panic") || t.Failed() {
			t.Errorf("the proxy wrote:\n%s\n%s", m.output(), text)
		}
	})
	return m
}

func (m *managed) output() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return strings.Join(m.lines, "\n")
}

// line waits for a line that holds every part.
func (m *managed) line(parts ...string) (found string) {
	m.t.Helper()
	eventually(m.t, fmt.Sprintf("a line with %q", parts), func() bool {
		for found = range strings.SplitSeq(m.output(), "\n") {
			if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(found, part) }) {
				return true
			}
		}
		return false
	})
	return found
}

func (m *managed) running() bool {
	select {
	case <-m.exited:
		return false
	default:
		return true
	}
}

func (m *managed) wantExit(status int) {
	m.t.Helper()
	eventually(m.t, "the proxy to exit", func() bool { return !m.running() })
	if got := m.cmd.ProcessState.ExitCode(); got != status {
		m.t.Fatalf("exit status %d, want %d", got, status)
	}
}

func (m *managed) file(name string) string {
	data, _ := os.ReadFile(filepath.Join(m.stateDir, name))
	return string(data)
}

// method returns a bridge's address and SOCKS arguments for a transport.
func (m *managed) method(name string) (address, args string) {
	m.t.Helper()
	words := strings.Fields(m.line("SMETHOD " + name + " "))
	return words[2], strings.ReplaceAll(strings.TrimPrefix(words[3], "ARGS:"), ",", ";")
}

// socks asks a client for a connection as tor does.
func (m *managed) socks(name, address, args string) (*net.TCPConn, error) {
	m.t.Helper()
	conn := dial(m.t, strings.Fields(m.line("CMETHOD " + name + " socks5 "))[3])
	auth := &xproxy.Auth{User: args, Password: "\x00"}
	if len(args) > 255 {
		auth = &xproxy.Auth{User: args[:255], Password: args[255:]}
	}
	_, err := must(xproxy.SOCKS5("tcp", conn.RemoteAddr().String(), auth, opened{conn})).Dial("tcp", address)
	return conn, err
}

func (m *managed) connect(bridge *managed, name string) *net.TCPConn {
	m.t.Helper()
	address, args := bridge.method(name)
	conn, err := m.socks(name, address, args)
	if err != nil {
		m.t.Fatal(err)
	}
	return conn
}

type opened struct{ conn net.Conn }

func (o opened) Dial(_, _ string) (net.Conn, error) { return o.conn, nil }

func dial(t *testing.T, address string) *net.TCPConn {
	conn := must(net.Dial("tcp", address))
	t.Cleanup(func() { conn.Close() })
	conn.SetDeadline(time.Now().Add(patience))
	return conn.(*net.TCPConn)
}

// serve runs a mock server on loopback until the test ends.
func serve(t *testing.T, host string, handle func(*net.TCPConn)) string {
	listener := must(net.Listen("tcp", host+":0"))
	var handlers sync.WaitGroup
	handlers.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { conn.Close() })
			handlers.Go(func() {
				defer conn.Close()
				handle(conn.(*net.TCPConn))
			})
		}
	})
	t.Cleanup(func() {
		listener.Close()
		handlers.Wait()
	})
	return listener.Addr().String()
}

func echo(conn *net.TCPConn) { _, _ = io.Copy(conn, conn) }

// launchBridge offers transports on 127.0.0.1, before an ORPort that echoes.
func launchBridge(t *testing.T, names string, settings ...string) *managed {
	t.Helper()
	binds := strings.ReplaceAll(names+",", ",", "-127.0.0.1:0,")
	m := launch(t, append([]string{
		"SERVER_TRANSPORTS=" + names, "SERVER_BINDADDR=" + strings.TrimSuffix(binds, ","),
		"ORPORT=" + serve(t, "127.0.0.1", echo), "EXTENDED_SERVER_PORT=",
	}, settings...)...)
	m.line("SMETHODS DONE")
	return m
}

func launchClient(t *testing.T, names string, settings ...string) *managed {
	t.Helper()
	m := launch(t, append([]string{"CLIENT_TRANSPORTS=" + names}, settings...)...)
	m.line("CMETHODS DONE")
	return m
}

func ping(t *testing.T, conn net.Conn) {
	t.Helper()
	must(io.WriteString(conn, "ping"))
	if got, err := io.ReadAll(io.LimitReader(conn, 4)); string(got) != "ping" {
		t.Fatalf("echo: %q, %v", got, err)
	}
}

// echoToTheEnd half-closes straight after writing, and wants every byte back.
func echoToTheEnd(t *testing.T, conn *net.TCPConn, size int) {
	t.Helper()
	sent := make([]byte, size)
	rand.Read(sent)
	go func() {
		_, _ = conn.Write(sent)
		_ = conn.CloseWrite()
	}()
	if got, err := io.ReadAll(conn); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("got %d of %d bytes back, or other bytes: %v", len(got), size, err)
	}
}
