package simulator

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func usualCircuit() page.Circuit { return page.Circuit{RoundTrip: 290 * ms, Rate: 8e6} }

func sceneOf(t *testing.T, sim *Simulator, name string, acts ...Act) (trace.Trace, Stats, []Wait) {
	t.Helper()
	cells, stats, waits, err := sim.Scene(name, acts)
	if err != nil {
		t.Fatal(err)
	}
	return cells, stats, waits
}

func stops(decisions []scheduler.Decision) (n int) {
	for i := 1; i < len(decisions); i++ {
		if decisions[i].Down == 0 && decisions[i-1].Down > 0 {
			n++
		}
	}
	return n
}

func TestStepPresetsKeepTheirCostAndBound(t *testing.T) {
	loads := page.Set{Sites: builtinSites(20)}.Loads(page.Draws{Loads: 6, Seed: 1})
	control := totals(t, "null", 0, loads)
	for preset, most := range map[string][3]float64{"light": {1.5, 0.4, 14}, "balanced": {2.3, 0.35, 7}, "strong": {3.6, 0.25, 5}} {
		sim, total := simulatorOf(t, "chameleon preset="+preset), Stats{Original: control.Amount()}
		var tallies []steps.Tally
		for _, load := range loads {
			_, stats, err := sim.Load(load)
			if err != nil || stops(stats.Transcript) != 1 {
				t.Fatalf("%s, %s: the padding must outlast the closes; %v, %v", preset, load.Name, stats.Transcript, err)
			}
			total.Add(&stats)
			tallies = append(tallies, steps.TallyOf(stats.Draws))
		}
		got := [3]float64{total.BandwidthOverhead(), total.TimeOverhead()}
		for _, bits := range steps.Bound(tallies) {
			got[2] += bits / float64(len(loads))
		}
		if got[0] > most[0] || got[1] > most[1] || got[2] > most[2] || got[2] < 1 {
			t.Errorf("%s: bandwidth, time and bits are %.2f, want at most %v", preset, got, most)
		}
	}
}

// The bound counts draws, so no rate may change without one.
func TestTheSameMovesGiveTheSameDecisions(t *testing.T) {
	sim, seen, pairs := simulatorOf(t, "chameleon lean=0 linger=20"), map[string]string{}, 0
	for n := range uint64(40) {
		_, stats, err := sim.Play(fmt.Sprint(n%4), "", randomPage(rand.New(rand.NewPCG(n, 1))), usualCircuit())
		if err != nil {
			t.Fatal(err)
		}
		var moves []int
		for _, d := range stats.Draws {
			moves = append(moves, int(d.Taken))
		}
		key, decisions := fmt.Sprint(moves), fmt.Sprint(stats.Transcript)
		if other, found := seen[key]; found {
			if pairs++; other != decisions {
				t.Fatalf("the same moves gave %s and %s", other, decisions)
			}
		}
		seen[key] = decisions
	}
	if pairs < 10 {
		t.Errorf("only %d pairs agreed", pairs)
	}
}

func TestNoSettingLetsTrafficPassBetweenVisits(t *testing.T) {
	p := page.Page{Hosts: []page.Host{{}}}
	for i := range 8 {
		p.Requests = append(p.Requests, page.Request{After: page.Start, Gap: time.Duration(i) * 55 * time.Second, Up: 400, Down: 50_000})
	}
	_, stats := play(t, "chameleon controller=steps quiet=60 linger=1", p, usualCircuit())
	if n := len(slices.DeleteFunc(stats.Transcript, func(d scheduler.Decision) bool { return d.Down > 0 })); n != 2 {
		t.Errorf("%d cells passed outside a visit, want the first and the stop", n)
	}
}

func TestVisitsOpenAlike(t *testing.T) {
	sim := simulatorOf(t, "chameleon")
	opening := func(p page.Page, roundTrip time.Duration) string {
		cells, _, err := sim.Play("a", "", p, page.Circuit{RoundTrip: roundTrip, Rate: 8e6})
		if err != nil {
			t.Fatal(err)
		}
		cells = slices.DeleteFunc(cells, func(c trace.Cell) bool { return c.Time >= 750*ms })
		for i := range cells {
			cells[i].Dummy = false
		}
		return fmt.Sprint(cells)
	}
	several := page.Page{Hosts: make([]page.Host, 3)}
	for host := range several.Hosts {
		several.Requests = append(several.Requests, page.Request{Host: host, After: page.Start, Gap: time.Duration(host/2) * 70 * ms, Up: 500, Down: 9000})
	}
	want := opening(page.Exchange(400, 50_000), 120*ms)
	for _, got := range []string{opening(page.Exchange(400, 50_000), 480*ms), opening(several, 120*ms), opening(several, 400*ms)} {
		if got != want || len(want) < 500 {
			t.Errorf("one visit opens with\n%s, and another with\n%s", want, got)
		}
	}
}

func TestChatsAndPollsAreCheapAndQuick(t *testing.T) {
	const length, links = 15 * time.Minute, 4
	for _, preset := range steps.Presets() {
		sim := simulatorOf(t, "chameleon preset="+preset)
		for _, use := range []string{"chat", "poll 2 s", "poll 5 s", "poll 10 s", "poll 30 s"} {
			var cells float64
			var delays []time.Duration
			for n := range uint64(links) {
				path := page.Circuit{RoundTrip: time.Duration(170+90*n) * ms, Rate: 8e6}
				output, _, waits := sceneOf(t, sim, fmt.Sprint(n), Everyday(use, length, path, rand.New(rand.NewPCG(n, 1))))
				cells += float64(slices.IndexFunc(output, func(c trace.Cell) bool { return c.Time > length }))
				for _, w := range waits {
					delays = append(delays, w.Until-w.From-path.RoundTrip)
				}
			}
			slices.Sort(delays)
			if hourly, delay := Megabytes(cells)/links/length.Hours(), delays[len(delays)/2]; hourly > 150 || delay > 150*ms {
				t.Errorf("%s, %s: %.0f MB an hour, and a median delay of %v", preset, use, hourly, delay)
			}
		}
	}
}

func TestAPageIsNoSlowerBesideAPoll(t *testing.T) {
	for _, preset := range steps.Presets() {
		sim := simulatorOf(t, "chameleon preset="+preset)
		var alone, beside time.Duration
		for i, load := range builtinLoads(12) {
			p, path := load.Draw()
			visit := Act{At: time.Duration(40+9*i) * time.Second, Page: p, Circuit: path}
			poll := Everyday([]string{"poll 30 s", "poll 5 s", "chat"}[i%3], 3*time.Minute, path, rand.New(rand.NewPCG(1, 1)))
			for total, acts := range map[*time.Duration][]Act{&alone: {visit}, &beside: {visit, poll}} {
				_, _, waits := sceneOf(t, sim, load.Name, acts...)
				*total += waits[slices.IndexFunc(waits, func(w Wait) bool { return w.Act == 0 })].Until - visit.At
			}
		}
		if beside > alone*6/5 {
			t.Errorf("%s: %v against %v", preset, beside, alone)
		}
	}
}

// The debt that slows an end would take hours to build up.
func TestALongSlowChatNeverSlowsTheLink(t *testing.T) {
	p := page.Page{Hosts: []page.Host{{}}}
	for i := range 600 {
		p.Requests = append(p.Requests, page.Request{After: page.Start, Gap: time.Duration(i) * 30 * time.Second, Up: 1, Down: 1})
	}
	sim := simulatorOf(t, "chameleon preset=strong")
	conn := sim.newConnection("a", "", 0)
	tor := sim.newTor(conn, "a") // without keep-alives, which would pay
	tor.open(p, usualCircuit(), func() {})
	tor.after(5*time.Hour, func() { tor.open(transfer(400, 20_000), usualCircuit(), func() {}) })
	if err := conn.carry(tor); err != nil {
		t.Fatal(err)
	}
	for _, d := range conn.stats.Transcript {
		if slices.Contains([]float32{32, 64, 128, 256, 512, 1024}, d.Down) {
			t.Fatalf("the link was held to %g cells a second after %v", d.Down, d.At)
		}
	}
}

func TestStepsKeepUpWithTransfers(t *testing.T) {
	for _, p := range []page.Page{page.Exchange(400, 10e6), page.Exchange(10e6, 400), page.Exchange(400, 100e6)} {
		for _, path := range []page.Circuit{{RoundTrip: 400 * ms, Rate: 100e6}, usualCircuit()} {
			_, control := play(t, "null", p, path)
			sim, total := simulatorOf(t, "chameleon"), Stats{}
			for n := range 4 {
				_, stats, err := sim.Play(fmt.Sprint(n), "", p, path)
				if err != nil {
					t.Fatal(err)
				}
				total.Add(&stats)
			}
			if mean := total.ToLastReal / 4; mean > control.ToLastReal*5/2 {
				t.Errorf("%+v on %v: %v against %v", p.Requests, path, mean, control.ToLastReal)
			}
		}
	}
}

func TestAnUploadBesideOtherTrafficClimbs(t *testing.T) {
	for _, preset := range steps.Presets() {
		for n := range uint64(4) {
			beside := Everyday("audio", 2*time.Minute, usualCircuit(), rand.New(rand.NewPCG(n, 1)))
			upload := Act{At: 10 * time.Second, Page: page.Exchange(10e6, 400), Circuit: usualCircuit()}
			_, _, waits := sceneOf(t, simulatorOf(t, "chameleon preset="+preset), fmt.Sprint(n), upload, beside)
			if w := waits[slices.IndexFunc(waits, func(w Wait) bool { return w.Act == 0 })]; w.Until-w.From > 40*time.Second {
				t.Errorf("%s: 10 MB took %v", preset, w.Until-w.From)
			}
		}
	}
}

func TestASlowPollSoonGetsTheTalkLevel(t *testing.T) {
	slow, all := 0, 0
	for n := range uint64(20) {
		path := page.Circuit{RoundTrip: time.Duration(200+13*n) * ms, Rate: 8e6}
		_, _, waits := sceneOf(t, simulatorOf(t, "chameleon"), fmt.Sprint(n), Everyday("poll 30 s", 5*time.Minute, path, rand.New(rand.NewPCG(n, 1))))
		for _, w := range waits[1:] {
			if all++; w.Until-w.From > path.RoundTrip+300*ms {
				slow++
			}
		}
	}
	if slow > all/5 {
		t.Errorf("%d of %d polls after the first were slow", slow, all)
	}
}

func TestVideoCostsLittleMoreThanItself(t *testing.T) {
	for _, path := range []page.Circuit{usualCircuit(), {RoundTrip: 400 * ms, Rate: 100e6}, {RoundTrip: 150 * ms, Rate: 20e6}} {
		video := Everyday("video", 3*time.Minute, path, rand.New(rand.NewPCG(1, 1)))
		control, _, _ := sceneOf(t, simulatorOf(t, "null"), "a", video)
		cells, _, waits := sceneOf(t, simulatorOf(t, "chameleon"), "a", video)
		if last := waits[len(waits)-1]; len(cells) > len(control)*5/2 || last.Until-last.From > 5*time.Second {
			t.Errorf("on %v: %d cells against %d, and the last part took %v", path, len(cells), len(control), last.Until-last.From)
		}
	}
}

// Without flow control, a sender keeps the queue full.
func TestStepsClimbForATransferOutsideTor(t *testing.T) {
	for _, dir := range []trace.Direction{trace.Down, trace.Up} {
		_, stats, err := simulatorOf(t, "chameleon").Run("a", "", slices.Repeat(trace.Trace{{Dir: dir}}, 100_000))
		if err != nil || stats.ToLastReal > 15*time.Second || stats.Dummy > stats.Real {
			t.Errorf("direction %d: %v and %d dummies; %v", dir, stats.ToLastReal, stats.Dummy, err)
		}
	}
}

func TestStepsOnASlowLink(t *testing.T) {
	for _, rate := range []float64{128e3, 1.3e6, 4e6} {
		with, without := totals(t, "chameleon", rate, builtinLoads(6)), totals(t, "null", rate, builtinLoads(6))
		if with.ToLastReal > without.ToLastReal*3/2 {
			t.Errorf("at %g bit/s: %v against %v", rate, with.ToLastReal, without.ToLastReal)
		}
	}
}

// outageCost returns how much later pages end if the link holds all cells for 5 s.
func outageCost(t *testing.T, spec string) (mean time.Duration) {
	sim, loads := simulatorOf(t, spec), builtinLoads(20)
	for i, load := range loads {
		for _, sign := range []time.Duration{-1, 1} {
			conn := sim.newConnection(load.Name, "", 0)
			tor := sim.newTor(conn, load.Name)
			p, path := load.Draw()
			tor.open(p, path, func() { mean += sign * conn.now / time.Duration(len(loads)) })
			for left := 5 * time.Second; sign > 0 && left >= 0; left -= 10 * ms {
				tor.after(time.Duration(7000+37*i)*ms-left, func() {
					conn.ends[0].wire.delay, conn.ends[1].wire.delay = sim.network.Delay+left, sim.network.Delay+left
				})
			}
			if err := conn.carry(tor); err != nil {
				t.Fatal(err)
			}
		}
	}
	return mean
}

func TestAnOutageCostsLittleMoreThanItsLength(t *testing.T) {
	if with, without := outageCost(t, "chameleon"), outageCost(t, "null"); with > without+2*time.Second || without < 3*time.Second {
		t.Errorf("it costs %v, against %v undefended", with, without)
	}
}

// An earlier client runs the steady controller's half, and halts if it pads for long.
func TestEarlierClientsGetTheSteps(t *testing.T) {
	newPlan, oldPlan := simulatorOf(t, "chameleon").plans(""), simulatorOf(t, "chameleon preset=steady").plans("")
	for version := 1; version <= 2; version++ {
		plan := newPlan
		plan.OldPeer, plan.PeerVersion = version == 1, version
		plan.NewMachine = func(link *scheduler.Link) scheduler.Machine {
			if link.Role == scheduler.Client {
				return oldPlan.NewMachine(link)
			}
			return newPlan.NewMachine(link)
		}
		sim := &Simulator{func(string) scheduler.Plan { return plan }, DefaultNetwork(), 1}
		for _, load := range builtinLoads(6) {
			for _, keepAlives := range []bool{true, false} {
				conn := sim.newConnection(load.Name, "", 0)
				conn.ends[scheduler.Client].Endpoint = scheduler.NewEndpoint(oldPlan, scheduler.Client, Rand(1, "", scheduler.Client))
				tor := sim.newTor(conn, load.Name)
				p, path := load.Draw()
				tor.open(p, path, func() {})
				tor.keepAlives(func() bool { return keepAlives && conn.now < 10*time.Minute })
				err := conn.carry(tor)
				if slices.ContainsFunc(conn.output, func(c trace.Cell) bool { return c.Dummy && c.Time > 6*time.Minute }) {
					t.Errorf("version %d, %s: keep-alives kept the padding going", version, load.Name)
				}
				if err != nil || keepAlives && stops(conn.stats.Transcript) != 1 {
					t.Errorf("version %d, %s, keep-alives %t: %d stops, %v", version, load.Name, keepAlives, stops(conn.stats.Transcript), err)
				}
			}
		}
	}
}
