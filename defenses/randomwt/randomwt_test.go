package randomwt

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
)

const (
	published = "n-client-real=4 n-server-real=45 n-client-fake=8 n-server-fake=90 p-fake=0.4"
	unpadded  = "n-client-real=0 n-server-real=0 n-client-fake=0 n-server-fake=0 "
)

// In schedules, 1 closes a real burst, 2 a fake one, and 3 the visit.
func newEnd(t *testing.T, role scheduler.Role, text string) *machinetest.End {
	return machinetest.New(t, machinetest.Plan(t, Definition(), text), role, 1)
}

func pass(t *testing.T, end *machinetest.End, at int, message byte) {
	t.Helper()
	if err := end.Message(at, message); err != nil {
		t.Fatal(err)
	}
}

func TestClientAlternatesRealAndFakeTurns(t *testing.T) {
	end := newEnd(t, scheduler.Client, unpadded+"p-fake=1").Queue(0, 2)
	pass(t, end, 50, endOfReal)
	end.Queue(60, 1) // waits for the turn
	pass(t, end, 100, endOfFake)
	pass(t, end, 150, endOfReal)
	pass(t, end, 200, endOfFake) // nothing comes in 500 ms
	end.Want("1:RR1 50:2 101:R1 150:2 700:1 1101:3")
}

func TestBridgeAnswersInKindButNeverFakesTwice(t *testing.T) {
	end := newEnd(t, scheduler.Bridge, unpadded).Receive(0, 1, scheduler.Data)
	pass(t, end, 0, endOfReal)
	end.Queue(30, 2)
	pass(t, end, 80, endOfFake)
	pass(t, end, 90, endOfFake)
	pass(t, end, 100, endOfFake) // it has the turn already
	end.Want("31:RR1 80:2 590:1 1031:3")
}

func TestDataDoesNotWaitForAPeerThatWentQuiet(t *testing.T) {
	end := newEnd(t, scheduler.Bridge, unpadded).Receive(0, 1, scheduler.Data)
	pass(t, end, 10, endOfVisit)
	end.Queue(20, 2).Want("21:RR1 1021:3")
}

func TestSilentPeerStrandsNothing(t *testing.T) {
	newEnd(t, scheduler.Client, unpadded).Queue(0, maxRealBurst+1).
		Want("1:" + strings.Repeat("R", maxRealBurst) + "1 5001:R1 6001:3")
}

func TestPublishedLinePadsRealBursts(t *testing.T) {
	plan := machinetest.Plan(t, Definition(), published)
	for role, want := range []int{4, 45} {
		least, most := want, 0
		for seed := range uint64(300) {
			n := machinetest.New(t, plan, scheduler.Role(role), seed).Queue(0, 2).Count("-")
			least, most = min(least, n), max(most, n)
		}
		if least != 0 || most != want {
			t.Errorf("end %d added %d to %d dummies, want 0 to %d", role, least, most, want)
		}
	}
	machinetest.Refuses(t, Definition(), "p-fake=1.5", "n-client-fake=-1", "n-server-real=100000")
}

func FuzzMessages(f *testing.F) {
	f.Add([]byte{1, 2, 2, 3, 1}, []byte{1}, false)
	f.Add([]byte{2, 2, 2}, []byte{4}, true)
	f.Add([]byte{}, []byte{1, 1}, true)
	plan := machinetest.Plan(f, Definition(), published)
	f.Fuzz(func(t *testing.T, turns, last []byte, isBridge bool) {
		role := scheduler.Client
		if isBridge {
			role = scheduler.Bridge
		}
		end, now := machinetest.New(t, plan, role, 1).Queue(0, 300), 0
		for _, turn := range turns[:min(len(turns), 1000)] {
			now += int(turn)
			pass(t, end, now, endOfReal+turn%3)
		}
		valid := len(last) == 1 && last[0] >= 1 && last[0] <= 3
		if err := end.Message(now, last...); (err == nil) != valid {
			t.Fatalf("message %v gave %v", last, err)
		}
		if valid && end.Count("R") != 300 {
			t.Errorf("sent %d of 300 cells", end.Count("R"))
		}
	})
}
