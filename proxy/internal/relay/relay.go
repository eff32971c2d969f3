// Package relay joins two streams, and loses no byte when one of them ends.
package relay

import (
	"errors"
	"fmt"
	"io"
	"net"
	"runtime/debug"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

const (
	// A direction borrows a large buffer when it has something to read. One that
	// cannot tell waits with room for one of tor's TLS records, and borrows only
	// while reads fill that. Both hold whole cells, or each full read would end in
	// a part-filled one.
	idleBufferSize = 8 * scheduler.CellSize
	busyBufferSize = 122 * scheduler.CellSize

	// linger is how long one direction may stand still after the other ended.
	linger = time.Minute
)

var busyBuffers = sync.Pool{New: func() any { return new([busyBufferSize]byte) }}

// PanicError is a panic that ended one connection.
type PanicError struct {
	Value any
	Stack []byte
}

func (e *PanicError) Error() string { return fmt.Sprintf("panic: %v", e.Value) }

// Run copies both ways until both have ended, then closes local and remote, in
// that order: closing remote may wait for its queue. The end of one direction
// is passed on as a half-close, where the connection has CloseWrite.
func Run(local, remote net.Conn) error {
	r := &relay{local: local, remote: remote}
	inbound := make(chan error, 1)
	go func() { inbound <- r.direction(local, remote) }()
	err := errors.Join(r.direction(remote, local), <-inbound)
	local.Close()
	remote.SetDeadline(time.Time{})
	remote.Close()
	return err
}

type relay struct {
	local, remote net.Conn

	mu    sync.Mutex
	state state
}

type state int

const (
	open   state = iota
	ending       // one direction is over
	broken       // by a panic
)

// advance moves to the later of the present state and next, and renews that
// state's deadline.
func (r *relay) advance(next state) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.state = max(r.state, next); r.state == open {
		return
	}
	deadline := time.Now()
	if r.state == ending {
		deadline = deadline.Add(linger)
	}
	r.local.SetDeadline(deadline)
	r.remote.SetDeadline(deadline)
}

func (r *relay) direction(to, from net.Conn) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = &PanicError{Value: value, Stack: debug.Stack()}
			r.advance(broken)
		}
	}()
	readErr, writeErr := r.copy(to, from)
	r.advance(ending)
	if half, ok := to.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite() // if the peer is gone, the other direction finds out
	}
	if writeErr != nil {
		// Closing a socket with unread input resets it, which would destroy
		// what the other direction has written to it.
		_, _ = io.Copy(io.Discard, from)
	}
	return errors.Join(readErr, writeErr)
}

// awaitOf returns a function that waits until conn's Read would not block, if
// there is a way to tell. The tunnels have one, and so have plain sockets.
func awaitOf(conn net.Conn) func() {
	if tunnel, ok := conn.(interface{ AwaitRead() }); ok {
		return tunnel.AwaitRead
	}
	return awaitSocket(conn)
}

func (r *relay) copy(to, from net.Conn) (readErr, writeErr error) {
	var idle []byte
	await := awaitOf(from)
	if await == nil {
		idle = make([]byte, idleBufferSize)
	}
	for filled := false; readErr == nil && writeErr == nil; {
		if await != nil {
			await()
		}
		if await != nil || filled {
			busy := busyBuffers.Get().(*[busyBufferSize]byte)
			filled, readErr, writeErr = r.pass(to, from, busy[:])
			busyBuffers.Put(busy)
		} else {
			filled, readErr, writeErr = r.pass(to, from, idle)
		}
	}
	if writeErr != nil || errors.Is(readErr, io.EOF) {
		return nil, writeErr
	}
	return readErr, nil
}

// pass reads once, and writes what came.
func (r *relay) pass(to, from net.Conn, buffer []byte) (filled bool, readErr, writeErr error) {
	n, readErr := from.Read(buffer)
	if n > 0 {
		if _, writeErr = to.Write(buffer[:n]); writeErr == nil {
			r.advance(open)
		}
	}
	return n == len(buffer), readErr, writeErr
}
