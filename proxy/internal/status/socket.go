package status

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"
)

// Each proxy has a socket in this folder of the state directory, which only its
// owner can enter. Whoever connects gets one report as JSON, and sends nothing.
const folderName = "status"

const (
	patience      = 10 * time.Second
	maxReportSize = 16 << 20
	// longestPath is what every system's socket address holds.
	longestPath = 103
)

// Server answers on a goroutine of its own, until Close.
type Server struct {
	listener *net.UnixListener
	path     string
	done     chan struct{}
}

// Serve calls report for each question, one at a time.
func Serve(stateDir string, report func() Report) (*Server, error) {
	folder := filepath.Join(stateDir, folderName)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, err
	}
	if err := os.Chmod(folder, 0o700); err != nil {
		return nil, err
	}
	removeDead(folder)
	s := &Server{path: filepath.Join(folder, rand.Text()[:8]), done: make(chan struct{})}
	err := withAddress(s.path, func(address *net.UnixAddr) (err error) {
		s.listener, err = net.ListenUnix("unix", address)
		return err
	})
	if err != nil {
		return nil, err
	}
	s.listener.SetUnlinkOnClose(false) // its address may no longer lead here
	_ = os.Chmod(s.path, 0o600)        // the folder is what guards it
	go s.answer(report)
	return s, nil
}

func (s *Server) answer(report func() Report) {
	defer close(s.done)
	for {
		conn, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // no descriptor is left
			time.Sleep(100 * time.Millisecond)
			continue
		}
		r := report()
		r.sumUp()
		conn.SetDeadline(time.Now().Add(time.Second))
		_ = json.NewEncoder(conn).Encode(r) // the asker finds out
		conn.Close()
	}
}

// Close leaves nothing in the state directory, unless another proxy runs there.
func (s *Server) Close() {
	s.listener.Close()
	<-s.done
	_ = os.Remove(s.path)
	_ = os.Remove(filepath.Dir(s.path))
}

// removeDead clears away the sockets of proxies that were killed. A new one may
// not be listening yet.
func removeDead(folder string) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if info, err := entry.Info(); err != nil || info.Mode()&fs.ModeSocket == 0 || time.Since(info.ModTime()).Abs() < time.Second {
			continue
		}
		if conn, err := dial(path); err == nil {
			conn.Close()
		} else if isDead(err) {
			_ = os.Remove(path)
		}
	}
}

func isDead(err error) bool {
	const refusedOnWindows = syscall.Errno(10061)
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, refusedOnWindows) || errors.Is(err, fs.ErrNotExist)
}

// Ask returns the report of the proxies that run in a state directory. It takes
// tor's data directory too.
func Ask(dir string) (Report, error) {
	entries, folder, err := sockets(dir)
	if err != nil {
		return Report{}, err
	}
	var all Report
	for _, entry := range entries {
		if entry.Type()&fs.ModeSocket == 0 {
			continue
		}
		// One that is left out might be the undefended one.
		if r, err := ask(filepath.Join(folder, entry.Name())); err == nil {
			all.add(r)
		} else if !isDead(err) {
			return Report{}, fmt.Errorf("a proxy does not answer: %w", err)
		}
	}
	if all.Role == "" {
		return Report{}, fmt.Errorf("no proxy is running in %s, or one of an earlier release; the state directory is pt_state in tor's data directory", dir)
	}
	all.sumUp()
	return all, nil
}

func sockets(dir string) (entries []fs.DirEntry, folder string, err error) {
	if _, err := os.Stat(filepath.Join(dir, "pt_state")); err == nil {
		dir = filepath.Join(dir, "pt_state")
	}
	folder = filepath.Join(dir, folderName)
	if entries, err = os.ReadDir(folder); errors.Is(err, fs.ErrNotExist) {
		_, err = os.Stat(dir)
	}
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; only the directory's owner can ask, so run this as tor's user", err)
	}
	return entries, folder, err
}

func ask(path string) (Report, error) {
	conn, err := dial(path)
	if err != nil {
		return Report{}, err
	}
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(patience))
	var r Report
	err = json.NewDecoder(io.LimitReader(conn, maxReportSize)).Decode(&r)
	if r.Version > version {
		return r, fmt.Errorf("its answer has version %d; ask with the program that is running", r.Version)
	}
	return r, err
}

func dial(path string) (conn net.Conn, err error) {
	err = withAddress(path, func(address *net.UnixAddr) error {
		conn, err = net.DialTimeout("unix", address.Name, patience)
		return err
	})
	return conn, err
}

// withAddress reaches a path that is too long for a socket through a descriptor
// of its folder, where the system allows that.
func withAddress(path string, use func(*net.UnixAddr) error) error {
	if len(path) <= longestPath || runtime.GOOS != "linux" {
		return use(&net.UnixAddr{Name: path})
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(&net.UnixAddr{Name: fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path))})
}
