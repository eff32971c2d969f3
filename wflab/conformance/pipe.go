package conformance

import (
	"bytes"
	"io"
	"net"
	"sync"
	"time"
)

// lane is one direction of an in-memory link with a delay, and a tap on it.
type lane struct {
	mu      sync.Mutex
	changed sync.Cond
	delay   time.Duration
	flights []flight
	closed  bool
	writes  []int // sizes
}

type flight struct {
	arrives time.Time
	bytes   []byte
}

func newLane() *lane {
	l := &lane{}
	l.changed.L = &l.mu
	return l
}

// begin sets the delay, and starts the tap afresh.
func (l *lane) begin(delay time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.delay, l.writes = delay, nil
}

func (l *lane) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return 0, io.ErrClosedPipe
	}
	l.flights = append(l.flights, flight{time.Now().Add(l.delay), bytes.Clone(p)})
	l.writes = append(l.writes, len(p))
	l.changed.Broadcast()
	return len(p), nil
}

func (l *lane) Read(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.flights) == 0 {
		if l.closed {
			return 0, io.EOF
		}
		l.changed.Wait()
	}
	if wait := time.Until(l.flights[0].arrives); wait > 0 {
		l.mu.Unlock()
		time.Sleep(wait)
		l.mu.Lock()
	}
	head := &l.flights[0]
	n := copy(p, head.bytes)
	if head.bytes = head.bytes[n:]; len(head.bytes) == 0 {
		l.flights = l.flights[1:]
	}
	return n, nil
}

func (l *lane) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.changed.Broadcast()
}

// socket is one end of two lanes. It has no deadlines.
type socket struct{ in, out *lane }

func (s socket) Read(p []byte) (int, error)  { return s.in.Read(p) }
func (s socket) Write(p []byte) (int, error) { return s.out.Write(p) }

func (s socket) Close() error {
	s.in.close()
	s.out.close()
	return nil
}

func (socket) LocalAddr() net.Addr              { return &net.TCPAddr{} }
func (socket) RemoteAddr() net.Addr             { return &net.TCPAddr{} }
func (socket) SetDeadline(time.Time) error      { return nil }
func (socket) SetReadDeadline(time.Time) error  { return nil }
func (socket) SetWriteDeadline(time.Time) error { return nil }
