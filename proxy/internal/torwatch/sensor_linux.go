package torwatch

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const changes = unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_CREATE | unix.IN_MOVED_TO

// sensor tells who touches some files, through inotify. It watches each twice:
// in its folder, since an editor may replace it, and by itself, since a container
// may have it mounted alone. Only await and close may run beside its other methods.
type sensor struct {
	file  *os.File
	raw   syscall.RawConn
	paths map[eventKey]string
}

type eventKey struct {
	watch int
	name  string // in a folder
}

func newSensor() *sensor {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil
	}
	s := &sensor{file: os.NewFile(uintptr(fd), "inotify")}
	s.raw, _ = s.file.SyscallConn() // fails only without a file
	return s
}

// watch returns the paths that it can watch, and forgets earlier ones.
func (s *sensor) watch(torrc string, witnesses []string) map[string]bool {
	watched := map[string]bool{}
	s.paths = map[eventKey]string{}
	add := func(path, target, name string, events uint32) {
		_ = s.raw.Control(func(fd uintptr) { // fails once closed
			if watch, err := unix.InotifyAddWatch(int(fd), target, events|unix.IN_MASK_ADD); err == nil {
				s.paths[eventKey{watch, name}], watched[path] = path, true
			}
		})
	}
	both := func(path string, events, alone uint32) {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			add(path, filepath.Dir(target), filepath.Base(target), events)
			add(path, target, "", events|alone)
		}
	}
	for _, path := range witnesses {
		both(path, unix.IN_OPEN, 0)
	}
	// A write to any file of the folder, such as a log, would wake us.
	both(torrc, unix.IN_OPEN|unix.IN_CLOSE_NOWRITE|changes&^unix.IN_MODIFY, unix.IN_MODIFY)
	return watched
}

// await returns when drain has something, or at the deadline, or on close.
func (s *sensor) await(deadline time.Time) {
	s.file.SetReadDeadline(deadline)
	_ = s.raw.Read(func(fd uintptr) bool {
		waiting, err := unix.IoctlGetInt(int(fd), unix.TIOCINQ)
		return waiting > 0 || err != nil
	})
}

func (s *sensor) drain() map[string]touch {
	byKey := map[eventKey]touch{}
	buffer := make([]byte, 4096)
	_ = s.raw.Control(func(fd uintptr) {
		for n, _ := unix.Read(int(fd), buffer); n > 0; n, _ = unix.Read(int(fd), buffer) {
			s.count(byKey, buffer[:n])
		}
	})
	// Both watches of a file may have seen the same.
	byPath := map[string]touch{}
	for key, t := range byKey {
		other := byPath[s.paths[key]]
		byPath[s.paths[key]] = touch{max(t.opens, other.opens), max(t.reads, other.reads), t.changed || other.changed}
	}
	return byPath
}

// count reads events, each of which is: watch(4) mask(4) cookie(4) length(4) name.
func (s *sensor) count(byKey map[eventKey]touch, events []byte) {
	word := binary.NativeEndian.Uint32
	for len(events) > 0 {
		end := unix.SizeofInotifyEvent + int(word(events[12:]))
		key := eventKey{int(int32(word(events))), string(bytes.TrimRight(events[unix.SizeofInotifyEvent:end], "\x00"))}
		mask, t := word(events[4:]), byKey[key]
		events = events[end:]
		switch {
		case s.paths[key] == "":
			continue
		case mask&unix.IN_OPEN != 0:
			t.opens++
		case mask&unix.IN_CLOSE_NOWRITE != 0:
			t.reads++
		case mask&changes != 0:
			for other, seen := range byKey {
				if s.paths[other] == s.paths[key] {
					byKey[other] = touch{opens: seen.opens, changed: true}
				}
			}
			t.reads, t.changed = 0, true
		}
		byKey[key] = t
	}
}

func (s *sensor) close() { s.file.Close() }
