package testbed

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
)

// watchers stand before a bridge's ports, and note every connection.
type watchers struct {
	// relays are the process ids of the tors whose connections to the ORPort are in order.
	relays []int

	mu   sync.Mutex
	seen []*watched
}

type watched struct {
	port         string // a transport's name, or ORPort
	bytes        atomic.Int64
	bare, closed atomic.Bool
}

func (w *watched) Write(p []byte) (int, error) {
	if w.bytes.Add(int64(len(p))) == int64(len(p)) && bytes.HasPrefix(p, []byte{0x16, 3, 1}) {
		w.bare.Store(true)
	}
	return len(p), nil
}

func (ws *watchers) all() []*watched {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	return ws.seen
}

// watch passes connections on from one address to another, until the test ends.
func (ws *watchers) watch(t testing.TB, port, from, to string) (address string, err error) {
	listener, err := net.Listen("tcp", from)
	if err != nil {
		return "", err
	}
	context.AfterFunc(t.Context(), func() { listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			w := &watched{port: port}
			if port != "ORPort" || !ws.isRelay(near) {
				ws.mu.Lock()
				ws.seen = append(ws.seen, w)
				ws.mu.Unlock()
			}
			go w.carry(near, to)
		}
	}()
	return listener.Addr().String(), nil
}

// isRelay finds who holds the other end of a connection. The bridge's tests of
// itself come back through the relays.
func (ws *watchers) isRelay(conn net.Conn) bool {
	from, to := conn.RemoteAddr().(*net.TCPAddr).Port, conn.LocalAddr().(*net.TCPAddr).Port
	row := regexp.MustCompile(fmt.Sprintf(`:%04X \w+:%04X(?: +\S+){6} +(\d+)`, from, to))
	// The kernel can skip a row if the table changes while it is read.
	for range 10 {
		table, _ := os.ReadFile("/proc/net/tcp")
		inode := row.FindSubmatch(table)
		if inode == nil {
			continue
		}
		for _, pid := range ws.relays {
			files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
			for _, file := range files {
				if target, _ := os.Readlink(file); target == "socket:["+string(inode[1])+"]" {
					return true
				}
			}
		}
	}
	return false
}

func (w *watched) carry(near net.Conn, to string) {
	defer w.closed.Store(true)
	defer near.Close()
	far, err := net.Dial("tcp", to)
	if err != nil {
		return
	}
	defer far.Close()
	go func() {
		defer near.Close()
		_, _ = io.Copy(near, io.TeeReader(far, w))
	}()
	_, _ = io.Copy(far, io.TeeReader(near, w))
}
