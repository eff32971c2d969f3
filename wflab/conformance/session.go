package conformance

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

const (
	frameSize = 557
	visitName = "visit"

	// A byte may take baseDelay, two round trips, and cellDelay for each cell
	// that is ahead of it.
	baseDelay = 10 * time.Second
	cellDelay = 200 * time.Millisecond
)

// What a defense can do wrong.
var (
	errStream  = errors.New("bytes were lost or changed")
	errLate    = errors.New("bytes were held too long")
	errPadding = errors.New("padding on a link that should be idle")
	errFrames  = errors.New("a frame of another size")
	errDiffers = errors.New("the cells differ")
)

// conditions make a run repeatable.
type conditions struct {
	delay time.Duration
	seed  uint64
}

// session is a live connection in virtual time. It keeps the first faults seen.
type session struct {
	conditions
	ends    [2]*end // by role
	readers sync.WaitGroup

	mu      sync.Mutex // guards fault, and the ends' records
	began   time.Time
	fault   error
	faultAt time.Time
}

// end is one end, and the record of what it sends.
type end struct {
	conn   base.Conn
	lane   *lane
	source *rand.ChaCha8

	sent             trace.Trace
	written, arrived int
	promises         []promise
	ended            bool // the peer read a clean end of the stream
}

// promise says by when the stream must have arrived up to an offset.
type promise struct {
	offset int
	by     time.Time
}

// seeded gives a plan the randomness that the simulator would.
func seeded(plan scheduler.Plan, seed uint64) defense.Definition {
	newMachine := plan.NewMachine
	plan.NewMachine = func(link *scheduler.Link) scheduler.Machine {
		link.Rand = simulator.Rand(seed, visitName, link.Role)
		return newMachine(link)
	}
	return prepared(plan)
}

// live connects two ends, plays script, and returns the first fault.
func live(t *testing.T, d defense.Definition, args options.Args, c conditions, script func(*session)) (fault error) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := &session{conditions: c}
		s.connect(t, transports.ForDefense(d), args)
		for role := range s.ends {
			s.readers.Go(func() { s.verify(scheduler.Role(role)) })
		}
		script(s)
		synctest.Wait()
		s.checkTap()
		fault = s.failed()
		socket{s.ends[0].lane, s.ends[1].lane}.Close()
		s.readers.Wait()
		for _, e := range s.ends {
			e.conn.Close()
		}
	})
	return fault
}

// connect takes no virtual time, so both ends' clocks start together.
func (s *session) connect(t *testing.T, transport base.Transport, args options.Args) {
	var hosts [2]base.Host
	for role := range s.ends {
		e := &end{lane: newLane(), source: rand.NewChaCha8([32]byte{byte(role)})}
		s.ends[role] = e
		hosts[role].OnFrame = func(f base.Frame) {
			s.mu.Lock()
			defer s.mu.Unlock()
			if f.Sent && !s.began.IsZero() {
				e.sent = append(e.sent, trace.Cell{Time: f.Time.Sub(s.began), Dir: scheduler.Role(role).Direction(), Dummy: f.Payload == 0})
			}
		}
	}
	client, bridge := s.ends[scheduler.Client], s.ends[scheduler.Bridge]
	hosts[scheduler.Bridge].StateDir = t.TempDir()
	server, err := transport.NewServer(hosts[scheduler.Bridge], args)
	if err != nil {
		t.Fatal(err)
	}
	accepted := make(chan error)
	go func() {
		var err error
		bridge.conn, err = server.Accept(t.Context(), socket{client.lane, bridge.lane})
		accepted <- err
	}()
	dial := func(context.Context, string, string) (net.Conn, error) { return socket{bridge.lane, client.lane}, nil }
	client.conn, err = transport.NewClient(hosts[scheduler.Client]).Dial(t.Context(), dial, "bridge", server.BridgeArgs())
	if err := errors.Join(err, <-accepted); err != nil {
		t.Fatal(err)
	}
	synctest.Wait()
	client.lane.begin(s.delay)
	bridge.lane.begin(s.delay)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.began = time.Now()
}

func (s *session) fail(kind error, format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	fault := fmt.Errorf("at %v: %w: %w", time.Since(s.began), kind, fmt.Errorf(format, args...))
	if s.fault == nil {
		s.fault, s.faultAt = fault, time.Now()
	} else if time.Now().Equal(s.faultAt) {
		// An end and its peer see one failure at the same instant, in any order.
		s.fault = errors.Join(s.fault, fault)
	}
}

func (s *session) failed() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault
}

// write sends the next n bytes of an end's stream, and lets them take effect.
func (s *session) write(role scheduler.Role, n int) {
	e, p := s.ends[role], make([]byte, n)
	_, _ = e.source.Read(p)
	s.mu.Lock()
	e.written += n
	ahead := time.Duration((e.written - e.arrived) / scheduler.CellSize)
	by := time.Now().Add(baseDelay + 4*s.delay + ahead*cellDelay)
	e.promises = append(e.promises, promise{e.written, by})
	s.mu.Unlock()
	e.conn.SetWriteDeadline(by)
	if _, err := e.conn.Write(p); err != nil {
		s.fail(errStream, "writing: %v", err)
	}
	synctest.Wait()
}

// verify reads what an end wrote, at its peer.
func (s *session) verify(role scheduler.Role) {
	e, source := s.ends[role], rand.NewChaCha8([32]byte{byte(role)})
	got, want := make([]byte, 5000), make([]byte, 5000)
	for {
		n, err := s.ends[1-role].conn.Read(got)
		_, _ = source.Read(want[:n])
		if !bytes.Equal(got[:n], want[:n]) {
			s.fail(errStream, "direction %+d", role.Direction())
		}
		s.mu.Lock()
		missing := e.written - e.arrived - n
		s.mu.Unlock()
		// Bytes that can no longer come are lost, not late. The writer's Close
		// says the same at this instant, so either may be first.
		if err != nil && missing > 0 {
			s.fail(errStream, "%d never came: %w", missing, err)
		}
		s.checkPromises(e)
		s.mu.Lock()
		e.arrived += n
		e.ended = errors.Is(err, io.EOF)
		for len(e.promises) > 0 && e.promises[0].offset <= e.arrived {
			e.promises = e.promises[1:]
		}
		s.mu.Unlock()
		if err != nil {
			if !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) {
				s.fail(errStream, "reading: %w", err)
			}
			return
		}
	}
}

// checkPromises reports whether bytes are still on their way.
func (s *session) checkPromises(e *end) bool {
	s.mu.Lock()
	waiting := e.written - e.arrived
	late := len(e.promises) > 0 && time.Now().After(e.promises[0].by)
	s.mu.Unlock()
	if late {
		s.fail(errLate, "%d wait in direction %+d", waiting, scheduler.Role(slices.Index(s.ends[:], e)).Direction())
	}
	return waiting > 0
}

// drain waits until all that was written has arrived.
func (s *session) drain() {
	for _, e := range s.ends {
		for s.checkPromises(e) && s.failed() == nil {
			time.Sleep(50 * time.Millisecond)
		}
	}
}

// padding counts the frames so far that carried none of the stream.
func (s *session) padding() (n int) {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.ends {
		for _, c := range e.sent {
			if c.Dummy {
				n++
			}
		}
	}
	return n
}

// checkTap holds the bytes on the link against the frames that were reported.
func (s *session) checkTap() {
	for _, e := range s.ends {
		total := 0
		for _, size := range e.lane.writes {
			if total += size; size%frameSize != 0 {
				s.fail(errFrames, "a write of %d bytes", size)
			}
		}
		if !e.lane.closed && total != len(e.sent)*frameSize {
			s.fail(errFrames, "%d bytes for %d frames", total, len(e.sent))
		}
	}
}
