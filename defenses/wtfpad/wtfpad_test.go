package wtfpad

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
)

func TestBins(t *testing.T) {
	for bin := range bins {
		if low, high := binOf(lowerEdge(bin)+1), binOf(lowerEdge(bin+1)-1); low != bin || high != bin {
			t.Errorf("the ends of bin %d fall in %d and %d", bin, low, high)
		}
	}
	if got := binOf(scheduler.Never); got != bins-1 {
		t.Errorf("the longest delay falls in bin %d", got)
	}
}

func TestTokensFollowTheNormalDistribution(t *testing.T) {
	// 34.13% lie within one deviation above the mean, and 15.73% in the next two.
	h := newHistogram(2.5, 2.5, 9)
	if h.tokens[28] != 3413 || h.tokens[29] != 1573 || h.infinite != (h.finite+8)/9 {
		t.Errorf("tokens %v, %d infinite", h.tokens, h.infinite)
	}
}

func TestSpendPrefersShorterBins(t *testing.T) {
	h := histogram{tokens: [bins]int32{20: 1, 22: 1, 24: 1}, finite: 3, top: 24}
	for _, bin := range []int{22, 20, 24} {
		if h.spend(lowerEdge(22) + 1); h.tokens[bin] != 0 {
			t.Fatalf("bin %d was not next: %v", bin, h.tokens)
		}
	}
}

func TestDrawFollowsTheTokens(t *testing.T) {
	random, seen := rand.New(rand.NewPCG(1, 1)), map[int]int{}
	for range 10_000 {
		h := histogram{tokens: [bins]int32{20: 1, 24: 3}, finite: 4, infinite: 1, top: 24}
		if delay, finite := h.draw(random); finite {
			seen[binOf(delay)]++
		}
	}
	if len(seen) != 2 || seen[20] < 1850 || seen[20] > 2150 || seen[24] < 5800 || seen[24] > 6200 {
		t.Errorf("drew %v, want about 2000 from bin 20 and 6000 from bin 24", seen)
	}
}

// Bins 0 to 14 hold timeouts under a third of a millisecond, and bin 29 over 5 s.
func TestStates(t *testing.T) {
	only := func(bin int) histogram {
		h := histogram{finite: 1, top: bin}
		h.tokens[bin] = 1
		return h
	}
	soon, late := only(10), only(29)
	client := func(full histograms) *machinetest.End {
		return machinetest.New(t, scheduler.Plan{Quiet: time.Second, NewMachine: func(link *scheduler.Link) scheduler.Machine {
			return &machine{link: link, full: &full, timeout: scheduler.Never}
		}}, scheduler.Client, 1)
	}
	// A timeout leads to the gap state. There a real cell ends the padding, and
	// the one after it begins a burst.
	client(histograms{burst: {soon, late}, gap: {late, late}}).Queue(0, 2).Queue(100, 1).Queue(200, 1).Want("0:RR- 100:R 200:R-")
	// A received cell draws from the other histogram, once a real one has left.
	client(histograms{burst: {late, soon}, gap: {late, late}}).
		Receive(0, 1, scheduler.Data).Queue(10, 1).Receive(50, 1, scheduler.Dummy).Want("10:R 50:-")
}

func TestPadsOnlyUntilQuiet(t *testing.T) {
	plan, dummies := machinetest.Plan(t, Definition(), "quiet=1"), 0
	for seed := range uint64(20) {
		end := machinetest.New(t, plan, scheduler.Role(seed%2), seed).Queue(0, 3)
		if sent := end.Finish(); sent[0].At != 0 || sent[0].Cells[:3] != "RRR" || sent[len(sent)-1].At > 1000 {
			t.Errorf("sent %v", sent)
		}
		dummies += end.Count("-")
	}
	if dummies < 100 {
		t.Errorf("only %d dummies in 20 s of gaps", dummies)
	}
	if err := machinetest.New(t, plan, scheduler.Client, 1).Message(0, 1); !errors.Is(err, scheduler.ErrBadMessage) {
		t.Errorf("a message gave %v", err)
	}
}
