package regulator

import (
	"errors"
	"maps"
	"testing"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
)

func newEnd(t *testing.T, role scheduler.Role, text string) *machinetest.End {
	return machinetest.New(t, machinetest.Plan(t, Definition(), text), role, 1)
}

func TestBridgeOpensSlowlyThenSurges(t *testing.T) {
	newEnd(t, scheduler.Bridge, "r=100 d=1 n=0").Queue(0, 2).Queue(350, 9).
		Want("0:R 100:R 200:- 300:- 350:R 360:R 370:R 380:R 390:R 400:R 410:R 420:R 430:R")
}

func TestRateDecaysToOneCellASecond(t *testing.T) {
	// The rates are 2, 2·0.25^0.5 = 1, and then the floor.
	newEnd(t, scheduler.Bridge, "r=2 d=0.25 t=60 n=0").Queue(0, 11).
		Want("0:R 500:R 1500:R 2500:R 3500:R 4500:R 5500:R 6500:R 7500:R 8500:R 9500:R")
}

func TestBacklogStartsANewSurge(t *testing.T) {
	// At 500 ms, 10 cells wait, which is over t·2·0.6^0.5 = 9.3. So at 1,145 ms the
	// surge is 0.645 s old and its rate is 1.44, where it would have been 1.11.
	sent := newEnd(t, scheduler.Bridge, "r=2 d=0.6 t=6 n=0").Queue(0, 11).Finish()
	calm := newEnd(t, scheduler.Bridge, "r=2 d=0.6 t=60 n=0").Queue(0, 11).Finish()
	if sent[2].At != 1145 || calm[2].At != 1145 || sent[3].At != 1841 || calm[3].At != 2043 {
		t.Errorf("with a new surge %v, and without %v", sent[:4], calm[:4])
	}
}

func TestDummyBudgetIsUniform(t *testing.T) {
	plan, seen := machinetest.Plan(t, Definition(), "n=3"), map[int]bool{}
	for seed := range uint64(50) {
		seen[machinetest.New(t, plan, scheduler.Bridge, seed).Queue(0, 11).Count("-")] = true
	}
	if !maps.Equal(seen, map[int]bool{0: true, 1: true, 2: true, 3: true}) {
		t.Errorf("dummy counts %v, want 0 to 3", seen)
	}
}

func TestClientFollowsAndHoldsNoCellPastC(t *testing.T) {
	// One opening slot, one slot for every 5.5 cells received, and two deadlines.
	newEnd(t, scheduler.Client, "u=5.5 c=1").Receive(0, 1, scheduler.Data).Receive(10, 10, scheduler.Data).
		Queue(20, 2).Queue(30, 1).Receive(40, 6, scheduler.Dummy).Want("0:- 10:-- 40:R 1020:R 1030:R")
	newEnd(t, scheduler.Client, "c=0.5 quiet=0.2").Queue(0, 5).Want("0:R 200:R 400:R 500:RR 600:-")
}

func TestSilentBridgeStrandsNothing(t *testing.T) {
	const cells = 2*scheduler.MaxBacklog + 5
	if got := newEnd(t, scheduler.Client, "").Queue(0, cells).Count("R"); got != cells {
		t.Errorf("sent %d of %d cells", got, cells)
	}
}

func TestPublishedLinesAreThePresets(t *testing.T) {
	for preset, line := range map[string]string{
		"heavy": "r=277 d=.94 t=3.55 n=3550 u=3.95 c=1.77",
		"light": "r=260 d=0.86 t=3.75 n=2080 u=4.02 c=2.08",
	} {
		spec, err := machinetest.Configure(Definition(), line)
		delete(spec.Values, "preset")
		if err != nil || !spec.Options.Holds(spec.Values, "preset", preset) {
			t.Errorf("%s is not preset=%s: %v", line, preset, err)
		}
	}
}

func TestLimits(t *testing.T) {
	machinetest.Refuses(t, Definition(), "r=0", "r=1000000", "d=1.1", "d=0", "t=NaN", "n=-1", "u=0", "c=0")
	for _, role := range []scheduler.Role{scheduler.Client, scheduler.Bridge} {
		if err := newEnd(t, role, "").Message(0, 1); !errors.Is(err, scheduler.ErrBadMessage) {
			t.Errorf("a message gave %v", err)
		}
	}
}
