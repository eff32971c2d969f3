package simulator

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

func builtinSites(n int) []page.Site { return har.Builtin().Sites[:n] }

func builtinLoads(sites int) []page.Load {
	return page.Set{Sites: builtinSites(sites)}.Loads(page.Draws{Loads: 1, Seed: 1})
}

func totals(t *testing.T, spec string, linkRate float64, loads []page.Load) (total Stats) {
	t.Helper()
	sim := simulatorOf(t, spec)
	sim.network.Rate = linkRate
	for _, load := range loads {
		_, stats, err := sim.Load(load)
		if err != nil {
			t.Fatal(err)
		}
		total.Add(&stats)
	}
	return total
}

func TestSteadyPresetsKeepTheirCost(t *testing.T) {
	loads := builtinLoads(20)
	control := totals(t, "null", 0, loads)
	for preset, most := range map[string][2]float64{"light": {1.2, 0.4}, "balanced": {2.1, 0.36}, "strong": {7.5, 0.22}} {
		total := totals(t, "chameleon controller=steady preset="+preset, 0, loads)
		if total.Original = control.Amount(); total.BandwidthOverhead() > most[0] || total.TimeOverhead() > most[1] {
			t.Errorf("%s: overheads of %.2f and %.2f, want at most %v", preset, total.BandwidthOverhead(), total.TimeOverhead(), most)
		}
	}
}

func TestSteadyKeepsUpWithTransfers(t *testing.T) {
	for _, p := range []page.Page{page.Exchange(400, 10e6), transfer(400, 10e6), page.Exchange(10e6, 400), transfer(10e6, 400)} {
		for _, path := range []page.Circuit{{RoundTrip: 400 * ms, Rate: 100e6}, {RoundTrip: 400 * ms, Rate: 8e6}, {RoundTrip: 290 * ms, Rate: 8e6}} {
			_, control := play(t, "null", p, path)
			// What waits for long in our queue holds up every other circuit too.
			if _, stats := play(t, "chameleon preset=steady", p, path); stats.ToLastReal > control.ToLastReal*3/2 || stats.Delay.Quantile(0.99) > 700*ms {
				t.Errorf("%+v on %v: %v against %v, and cells waited %v", p, path, stats.ToLastReal, control.ToLastReal, stats.Delay.Quantile(0.99))
			}
		}
	}
}

func TestSteadyOnASlowLink(t *testing.T) {
	// Cut pages end at their last byte, so that all that follows it is padding.
	loads := page.Set{Sites: har.Builtin().Sites[:6]}.Loads(page.Draws{Loads: 1, Seed: 1, Pauses: page.CutPauses})
	for _, rate := range []float64{128e3, 1e6, 4e6} {
		with, without := totals(t, "chameleon preset=steady", rate, loads), totals(t, "null", rate, loads)
		// The steps in which padding stops are 13% of a visit's length.
		if tail := with.ToLast - with.ToLastReal; with.ToLastReal > without.ToLastReal*3/2 || tail > 2*time.Second*time.Duration(len(loads))+with.ToLastReal*13/100 {
			t.Errorf("at %g bit/s: %v against %v, and padding for %v after them", rate, with.ToLastReal, without.ToLastReal, tail)
		}
		sim := simulatorOf(t, "chameleon preset=steady")
		sim.network.Rate = rate
		_, visit, err := sim.Play("small", "", transfer(400, 50_000), page.Circuit{RoundTrip: 290 * ms, Rate: 8e6})
		if err != nil || visit.ToLast-visit.ToLastReal > 3*time.Second {
			t.Errorf("at %g bit/s: 50 kB came in %v, and padding until %v; %v", rate, visit.ToLastReal, visit.ToLast, err)
		}
	}
}

func TestChameleonsSlotsLeaveOnATick(t *testing.T) {
	for tick, spec := range map[time.Duration]string{10 * ms: "chameleon preset=steady", 4 * ms: "chameleon tick=0.004"} {
		cells, _ := play(t, spec, transfer(400, 2e6), page.Circuit{RoundTrip: 290 * ms, Rate: 8e6})
		times := map[trace.Direction][]time.Duration{}
		// The cells before the first dummy open the visit.
		for _, c := range cells[slices.IndexFunc(cells, func(c trace.Cell) bool { return c.Dummy }):] {
			times[c.Dir] = append(times[c.Dir], c.Time)
		}
		for dir, own := range times {
			if i := slices.IndexFunc(own, func(at time.Duration) bool { return (at-own[0])%tick != 0 }); i >= 0 || len(own) < 100 {
				t.Errorf("%s: cell %d of %d in direction %d is off the beat", spec, i, len(own), dir)
			}
		}
	}
}

func TestAPollingTabIsCheapUnderSteady(t *testing.T) {
	loads := builtinLoads(20)
	polling, err := simulatorOf(t, "chameleon preset=steady").habit(t.Context(), polling, sittings, func(n int, s *sitting) { s.use(uses()[2], loads[n%len(loads)]) })
	if err != nil || polling.MegabytesAnHour > 60 {
		t.Errorf("%+v, %v", polling, err)
	}
}

func TestPagesWithTheSameDecisionsGiveTheSameSlots(t *testing.T) {
	// A coarse stop and much noise make many pages agree, on tiers that do change.
	sim := simulatorOf(t, "chameleon stop-first=12 tier-after=0 tier-hold=2 tier-noise=1 tier-backlog=40 tier-memory=3 tier-rate=300 ramp-to=500")
	pairs, changed := 0, 0
	for seed := range uint64(6) {
		first := map[string]trace.Trace{}
		for n := range uint64(12) {
			cells, stats, err := sim.Play(fmt.Sprint(seed), "", randomPage(rand.New(rand.NewPCG(seed, n))), page.Circuit{RoundTrip: time.Duration(100+10*n) * ms, Rate: 8e6})
			if err != nil {
				t.Fatal(err)
			}
			for i := range cells {
				cells[i].Dummy = false
			}
			decisions := fmt.Sprint(stats.Transcript)
			other, found := first[decisions]
			if first[decisions] = cells; !found {
				continue
			}
			if pairs++; !slices.Equal(cells, other) {
				t.Fatalf("seed %d, page %d: two pages differ on the wire, though both decided %s", seed, n, decisions)
			}
			if slices.ContainsFunc(stats.Transcript, func(d scheduler.Decision) bool { return d.Down > 501 }) {
				changed++
			}
		}
		if len(first) < 2 {
			t.Errorf("seed %d: the pages had no say in the decisions", seed)
		}
	}
	if pairs < 10 || changed < 3 {
		t.Errorf("only %d pairs agreed, %d of them on a climb", pairs, changed)
	}
}

func TestSettingsThatLeakOtherwiseRecordNoDecisions(t *testing.T) {
	for _, options := range []string{"mode=mutation", "select=prefix", "preset=paper"} {
		if _, stats := play(t, "chameleon "+options, transfer(400, 50_000), page.Circuit{RoundTrip: 100 * ms}); len(stats.Transcript) > 0 {
			t.Errorf("%s recorded %v", options, stats.Transcript)
		}
	}
}
