package surakav

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
	"github.com/chameleon-pt/chameleon/defenses/surakav/model"
)

// withBank is the defense with these references, whose gaps are uniform between two numbers of milliseconds.
func withBank(t *testing.T, least, most time.Duration, references ...model.Reference) defense.Definition {
	t.Helper()
	bank := &model.Bank{References: references}
	for i := range bank.Gaps {
		bank.Gaps[i] = least*time.Millisecond + (most-least)*time.Millisecond*time.Duration(i)/(model.Quantiles-1)
	}
	file, err := model.Encode(bank)
	if err != nil {
		t.Fatal(err)
	}
	d := Definition()
	d.File.Builtin = func() []byte { return file }
	return d
}

// newEnd has one reference of two rounds, 40 ms apart.
func newEnd(t *testing.T, role scheduler.Role, text string) *machinetest.End {
	t.Helper()
	return machinetest.New(t, machinetest.Plan(t, withBank(t, 40, 40, model.Reference{{5, 9}, {1, 5}}), text), role, 1)
}

func ask(t *testing.T, e *machinetest.End, at int, size byte) {
	t.Helper()
	if err := e.Message(at, size); err != nil {
		t.Fatal(err)
	}
}

func TestBurstsKeepWithinTheTolerance(t *testing.T) {
	for _, c := range []struct {
		delta               float64
		size, backlog, want int
	}{
		{0.4, 31, 0, 18}, {0.4, 31, 25, 25}, {0.4, 31, 99, 43}, {0.6, 31, 0, 12}, {0.6, 31, 99, 49},
		{0.6, 1, 0, 1}, {0.6, 1, 9, 1}, {0, 7, 0, 7}, {0, 7, 9, 7}, {1, 7, 0, 1}, {0.8, 10, 0, 2},
	} {
		if got := (&rules{tolerance: c.delta}).burst(c.size, c.backlog); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestClientDrivesRoundsWithoutAnswers(t *testing.T) {
	newEnd(t, scheduler.Client, "quiet=0.1").Queue(0, 12).Want("0:RRRRRRR9 40:R5 80:RRRR9 120:-5 160:---9")
	newEnd(t, scheduler.Client, "preset=light quiet=0.1").Queue(0, 9).Want("0:RRRRRRRR9 40:R5 80:--9 120:-5")
	newEnd(t, scheduler.Client, "rho=30 delta=0 scale-up=2 scale-down=0.5 quiet=0.1").Queue(0, 2).
		Want("0:RR--------5 30:--3 60:----------5 90:--3")
}

func TestEachVisitBeginsAReference(t *testing.T) {
	newEnd(t, scheduler.Client, "quiet=0.1").Queue(0, 2).Receive(1000, 1, scheduler.Data).
		Want("0:RR-9 40:-5 80:---9 1000:---9 1040:-5 1080:---9")
}

func TestStartRule(t *testing.T) {
	newEnd(t, scheduler.Client, "quiet=0.1").Receive(0, 1, scheduler.Lone).Queue(5, 1).Want("5:R")
	newEnd(t, scheduler.Client, "quiet=0.1 start=either-way").Receive(0, 1, scheduler.Lone).Queue(5, 1).Want("5:R--9 45:-5 85:---9")
}

func TestGapsAndReferencesAreDrawnFromTheBank(t *testing.T) {
	plan := machinetest.Plan(t, withBank(t, 10, 110, model.Reference{{1, 7}}, model.Reference{{1, 8}}), "rho=60 quiet=60")
	slots := machinetest.New(t, plan, scheduler.Client, 1).Queue(0, 2).Finish()
	var short, capped, sevens float64
	for i, slot := range slots[1:] {
		switch gap := slot.At - slots[i].At; {
		case gap < 10 || gap > 60:
			t.Fatalf("a gap of %d ms", gap)
		case gap < 35:
			short++
		case gap == 60:
			capped++
		}
		sevens += float64(strings.Count(slot.Cells, "7"))
	}
	if n := float64(len(slots)); max(math.Abs(short/n-0.25), math.Abs(capped/n-0.5), math.Abs(sevens/n-0.5)) > 0.05 {
		t.Errorf("of %v rounds, %v were short, %v capped, and %v from the first reference", n, short, capped, sevens)
	}
}

func TestBridgeAnswersAtOnce(t *testing.T) {
	for text, want := range map[string]string{
		"q-max=0": "0:----- 40:RRRRRRR 80:RR--- 120:---",
		"q-min=1": "40:RRRRRRR 80:RR---",
	} {
		e := newEnd(t, scheduler.Bridge, text).Receive(0, 1, scheduler.Data)
		ask(t, e, 0, 9)
		ask(t, e.Queue(10, 9), 40, 5)
		ask(t, e, 80, 9)
		ask(t, e, 120, 5)
		ask(t, e, 9000, 5) // after the visit
		e.Want(want)
	}
}

func TestTheChanceToSkipIsDrawnForEachVisit(t *testing.T) {
	const visits, rounds = 60, 90
	e := newEnd(t, scheduler.Bridge, "")
	for visit := range visits {
		e.Receive(10_000*visit, 1, scheduler.Data)
		for round := range rounds {
			ask(t, e, 10_000*visit+40*round, 1)
		}
	}
	answered := make([]float64, visits)
	for _, slot := range e.Finish() {
		answered[slot.At/10_000] += 1.0 / rounds
	}
	slices.Sort(answered)
	for i, share := range answered {
		if math.Abs(share-float64(i)/visits) > 0.2 {
			t.Fatalf("the shares answered are not uniform: %.2f", answered)
		}
	}
}

func TestBridgeSendsWhenNoRequestComes(t *testing.T) {
	// The client is idle, and wakes late.
	e := newEnd(t, scheduler.Bridge, "").Queue(0, 21)
	ask(t, e, 60, 1)
	ask(t, e, 100, 1)
	e.Want("0:RRRRRRRRRRRR 40:RRRRRRR 60:R 100:R")

	// It falls silent in a visit.
	e = newEnd(t, scheduler.Bridge, "q-min=1").Receive(0, 1, scheduler.Data)
	ask(t, e, 0, 9)
	e.Queue(10, 13).Want("600:RRRRRRRRRRRR 640:R--")
}

func TestBadMessages(t *testing.T) {
	for _, message := range [][]byte{{}, {0}, {10}, {5, 0}, {0x85}, {0xff, 0xff, 3}, slices.Repeat([]byte{0xff}, 12)} {
		if err := newEnd(t, scheduler.Bridge, "").Message(0, message...); !errors.Is(err, scheduler.ErrBadMessage) {
			t.Errorf("the bridge took %v: %v", message, err)
		}
	}
	if err := newEnd(t, scheduler.Client, "").Message(0, 5); !errors.Is(err, scheduler.ErrBadMessage) {
		t.Errorf("the client took a request: %v", err)
	}
}

// The reference asks for 175 cells a second.
func TestAHastyClientGetsTwiceTheHonestRate(t *testing.T) {
	e := newEnd(t, scheduler.Bridge, "delta=0 q-max=0 quiet=20").Receive(0, 1, scheduler.Data)
	for at := range 10_000 {
		ask(t, e, at, 9)
	}
	if got, want := e.Count("-"), 2*175*(10+2); got < want-9 || got > want+9 {
		t.Errorf("it drew %d cells in 10 s, want %d", got, want)
	}
}

func TestAnHonestClientIsAlwaysAnswered(t *testing.T) {
	plan := machinetest.Plan(t, Definition(), "delta=0 q-max=0 quiet=60")
	bridge := machinetest.New(t, plan, scheduler.Bridge, 1)
	c, _ := plan.NewMachine(&scheduler.Link{Rand: rand.New(rand.NewPCG(1, 2))}).(*client)
	asked := 0
	for at := time.Duration(0); at < time.Minute; at += c.nextGap() {
		size, bunched := c.size(c.nextRound(), scheduler.Bridge), int(at.Truncate(time.Second).Milliseconds())
		ask(t, bridge.Receive(bunched, 1, scheduler.Data), bunched, byte(size))
		asked += size
	}
	if got := bridge.Count("-"); got != asked {
		t.Errorf("asked for %d cells, and got %d", asked, got)
	}
}

func TestRefusals(t *testing.T) {
	machinetest.Refuses(t, Definition(), "delta=1.1", "rho=0", "q-min=0.6 q-max=0.5", "scale-down=0", "start=never")
	machinetest.Refuses(t, withBank(t, 1, 1, model.Reference{{1, 1}}, model.Reference{{51, 1}}), "rho=100")
	values, err := Definition().Options.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := prepare(values, []byte(builtinModel[:100])); err == nil || !strings.Contains(err.Error(), "option model:") {
		t.Errorf("a damaged model gave %v", err)
	}
}
