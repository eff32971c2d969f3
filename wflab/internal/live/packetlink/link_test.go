package packetlink

import (
	"encoding/binary"
	"math"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const ms = time.Millisecond

// tcpPacket has 40 bytes of headers, and the same port at both ends.
func tcpPacket(flags byte, seq, ack uint32, payload int) []byte {
	p := make([]byte, 40+payload)
	p[0], p[9], p[32], p[33] = 0x45, 6, 5<<4, flags
	binary.BigEndian.PutUint32(p[24:], seq)
	binary.BigEndian.PutUint32(p[28:], ack)
	return p
}

// burst sends full packets down at once, and returns when each came that did.
func burst(t *testing.T, path tap.Path, packets int) (arrivals []time.Duration) {
	synctest.Test(t, func(*testing.T) {
		client, near := net.Pipe()
		bridge, far := net.Pipe()
		link, start := Start(near, far, path), time.Now()
		defer link.Close()
		for i := range packets {
			_, _ = bridge.Write(tcpPacket(0, uint32(i), 0, mtu-40))
		}
		_ = client.SetReadDeadline(start.Add(time.Minute))
		last, buffer := -1, make([]byte, mtu)
		for n, err := client.Read(buffer); err == nil; n, err = client.Read(buffer) {
			s, _ := parseSegment(buffer[:n])
			if int(s.seq) <= last {
				t.Errorf("packet %d came after %d", s.seq, last)
			}
			last, arrivals = int(s.seq), append(arrivals, time.Since(start))
		}
	})
	return arrivals
}

func TestPacketsAreDelayedPacedQueuedAndLost(t *testing.T) {
	paced := burst(t, tap.Path{Delay: 20 * ms, Rate: 12e6, Queue: 3}, 10)
	if want := []time.Duration{21 * ms, 22 * ms, 23 * ms, 24 * ms}; !slices.Equal(paced, want) {
		t.Errorf("a queue of 3 let these through: %v", paced)
	}
	jittered := burst(t, tap.Path{Delay: 20 * ms, Jitter: 10 * ms}, 500)
	if latest := slices.Max(jittered); len(jittered) != 500 || jittered[0] < 20*ms || latest < 25*ms || latest > 30*ms {
		t.Errorf("%d came, from %v to %v", len(jittered), jittered[0], latest)
	}
	// The margin is seven standard deviations.
	if came := len(burst(t, tap.Path{Loss: 0.1}, 10_000)); came < 8790 || came > 9210 {
		t.Errorf("%d of 10,000 came at 10%% loss", came)
	}
}

func TestTheObserverCountsEachByteOnce(t *testing.T) {
	const first = math.MaxUint32 - 150 // so that the numbers wrap
	all := flows{}
	send := func(dir trace.Direction, flags byte, offset uint32, payload int, lost bool) int {
		s, _ := parseSegment(tcpPacket(flags, first+offset, first+offset, payload))
		if all.sent(dir, s); lost {
			return 0
		}
		return all.seen(dir, s)
	}
	send(trace.Down, flagSYN, 0, 0, false)
	got := []int{send(trace.Down, 0, 1, 100, false), send(trace.Down, 0, 101, 100, true), send(trace.Down, 0, 201, 100, false), send(trace.Down, 0, 101, 100, false)}
	if !slices.Equal(got, []int{100, 0, 200, 0}) {
		t.Errorf("a packet, a lost one, the next and the repeat count %v", got)
	}
	for _, offset := range []uint32{101, 301} {
		if send(trace.Up, flagACK, offset, 0, false); all.unacknowledged() != (offset < 301) {
			t.Errorf("after an acknowledgement of %d bytes of 300, unacknowledged is %t", offset-1, all.unacknowledged())
		}
	}
	if send(trace.Up, flagRST, 0, 0, false); len(all) > 0 {
		t.Error("a reset left its flow")
	}
}

func FuzzParseSegment(f *testing.F) {
	f.Add(tcpPacket(flagACK, 1, 2, 3))
	f.Fuzz(func(t *testing.T, ip []byte) {
		if s, isTCP := parseSegment(ip); isTCP && (s.size < 0 || len(s.headers)+s.size != len(ip)) {
			t.Errorf("%d bytes became %d and %d", len(ip), len(s.headers), s.size)
		}
	})
}
