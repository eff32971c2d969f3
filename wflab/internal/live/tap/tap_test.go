package tap

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/common/trace"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// cross sends data one way in virtual time, and returns what the tap noted and
// how long the sender was held.
func cross(t *testing.T, path Path, dir trace.Direction, data []byte) (times []time.Duration, held time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		tap, wire, start := &Tap{path: path}, make(chan chunk, maxInFlight), time.Now()
		go func() {
			defer close(wire)
			tap.admit(t.Context(), dir, bytes.NewReader(data), wire)
			held = time.Since(start)
		}()
		var out bytes.Buffer
		if err := tap.deliver(t.Context(), dir, wire, &out); err != nil || !bytes.Equal(out.Bytes(), data) {
			t.Fatalf("%d of %d bytes came through: %v", out.Len(), len(data), err)
		}
		for _, p := range tap.Take() {
			times = append(times, p.Time.Sub(start))
		}
	})
	return times, held
}

func TestTimesAreThoseBesideTheClient(t *testing.T) {
	link := Path{Delay: 30 * time.Millisecond}
	up, _ := cross(t, link, trace.Up, []byte("x"))
	down, _ := cross(t, link, trace.Down, []byte("x"))
	if up[0] != 0 || down[0] != link.Delay {
		t.Errorf("up at %v, down at %v", up, down)
	}
}

func TestTheRateHoldsTheSenderBack(t *testing.T) {
	times, held := cross(t, Path{Delay: time.Second, Rate: 8e6}, trace.Down, make([]byte, 1_000_000))
	if last := times[len(times)-1].Round(time.Millisecond); last != 2*time.Second || held < 900*time.Millisecond {
		t.Errorf("the last byte came at %v, and the sender was done at %v", last, held)
	}
}

func TestJitterVariesWithinItsBoundAndKeepsOrder(t *testing.T) {
	data := make([]byte, 200*segmentSize)
	rand.Read(data)
	// A segment takes 100 ms, so each one's jitter shows.
	link := Path{Jitter: 50 * time.Millisecond, Rate: 80 * segmentSize}
	times, _ := cross(t, link, trace.Down, data)
	var most time.Duration
	for i, at := range times {
		most = max(most, at-time.Duration(i+1)*100*time.Millisecond)
	}
	if most < link.Jitter/2 || most > link.Jitter {
		t.Errorf("the most jitter was %v", most)
	}
}

func TestAPauseHoldsWhatIsAlreadyOnItsWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tap, wire, start := &Tap{path: Path{Delay: 2 * time.Second}}, make(chan chunk, 1), time.Now()
		tap.admit(t.Context(), trace.Up, strings.NewReader("x"), wire)
		close(wire)
		time.AfterFunc(time.Second, func() { tap.Pause(5 * time.Second) })
		var out bytes.Buffer
		if err := tap.deliver(t.Context(), trace.Up, wire, &out); err != nil || out.String() != "x" || time.Since(start) != 6*time.Second {
			t.Errorf("%q came after %v: %v", &out, time.Since(start), err)
		}
	})
}

func TestAStreamAndItsEndPassBothWays(t *testing.T) {
	bridge, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer bridge.Close()
	go func() {
		if conn, err := bridge.Accept(); err == nil {
			data, _ := io.ReadAll(conn)
			_, _ = conn.Write(append(data, data...))
			conn.Close()
		}
	}()
	tap, err := Listen(bridge.Addr().(*net.TCPAddr).AddrPort(), Path{Delay: time.Millisecond, Jitter: time.Millisecond, Rate: 1e9})
	if err != nil {
		t.Fatal(err)
	}
	defer tap.Close()
	conn, err := net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(tap.Addr()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	data := make([]byte, 300_000)
	rand.Read(data)
	if _, err := conn.Write(data); err != nil || conn.CloseWrite() != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(conn); err != nil || !bytes.Equal(got, append(data, data...)) {
		t.Fatalf("got %d bytes: %v", len(got), err)
	}
	seen := map[trace.Direction]int{}
	for _, p := range tap.Take() {
		seen[p.Dir] += p.Bytes
	}
	if seen[trace.Up] != len(data) || seen[trace.Down] != 2*len(data) {
		t.Errorf("the tap saw %v", seen)
	}
}

func TestCheckNamesTheFlag(t *testing.T) {
	for want, link := range map[string]Path{"--delay": {Delay: -1}, "--jitter": {Jitter: time.Hour}, "--rate": {Rate: 1}} {
		if err := link.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v", link, err)
		}
	}
}

func TestARelayThrottlesAndNotesNothing(t *testing.T) {
	server, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	const size = 200_000
	go func() {
		if conn, err := server.Accept(); err == nil {
			_, _ = conn.Write(make([]byte, size))
			conn.Close()
		}
	}()
	relay, err := Relay(nil, netip.MustParseAddrPort("127.0.0.1:0"), server.Addr().(*net.TCPAddr).AddrPort(), Path{Rate: 8e6})
	if err != nil {
		t.Fatal(err)
	}
	defer relay.Close()
	start := time.Now()
	conn, err := net.Dial("tcp", relay.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	n, err := io.Copy(io.Discard, conn)
	if took := time.Since(start); n != size || err != nil || took < 199*time.Millisecond || len(relay.Take()) > 0 {
		t.Errorf("%d bytes in %v: %v", n, took, err)
	}
}
