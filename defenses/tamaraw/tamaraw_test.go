package tamaraw

import (
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
)

func TestSchedule(t *testing.T) {
	plan := machinetest.Plan(t, Definition(), "rho-client=100 rho-server=40 nseg=4 quiet=0.25")
	client := func() *machinetest.End { return machinetest.New(t, plan, scheduler.Client, 1) }

	// Quiet at 350 with a round count, and at 450 with one cell too many.
	client().Queue(0, 2).Want("0:R 100:R 200:- 300:-")
	client().Queue(0, 3).Want("0:R 100:R 200:R 300:- 400:- 500:- 600:- 700:-")
	// Data that comes during the rounding keeps the beat.
	client().Queue(0, 3).Queue(530, 2).Want("0:R 100:R 200:R 300:- 400:- 500:- 600:R 700:R 800:- 900:- 1000:- 1100:-")
	// A lone cell starts nothing, but it counts.
	client().Queue(0, 1).Want("0:R")
	client().Queue(0, 1).Queue(30, 1).Want("0:R 30:R 130:- 230:-")
	// The bridge rounds its own count.
	machinetest.New(t, plan, scheduler.Bridge, 1).Receive(0, 1, scheduler.Data).Want("0:- 40:- 80:- 120:- 160:- 200:- 240:- 280:-")
}

func TestPublishedLine(t *testing.T) {
	plan := machinetest.Plan(t, Definition(), "rho-client=12 rho-server=4 nseg=200")
	sent := machinetest.New(t, plan, scheduler.Bridge, 1).Queue(0, 2).Finish()
	if last := sent[len(sent)-1].At; len(sent) != 600 || last != 599*4 || plan.Tail != 2400*time.Millisecond {
		t.Errorf("%d cells until %d ms, with a tail of %v", len(sent), last, plan.Tail)
	}
}

func TestLimits(t *testing.T) {
	machinetest.Refuses(t, Definition(), "rho-client=0", "rho-server=0.012", "nseg=0", "nseg=10000")
}
