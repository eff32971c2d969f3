package chameleon

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
)

func TestEndsAgreeOnEveryTarget(t *testing.T) {
	const runs = 10_000
	// Short targets and little padding give many selections for few cells.
	const brief = " target-length=0.3 quiet=0.2 stop-first=0 stop-step=0 tier-rate=100 tier-hold=0.1 tier-backlog=20 tiers=2 tier-step=2"
	variants := [][2]scheduler.Plan{
		plans(t, "select=rolling mode=cutoff"+brief), plans(t, "select=rolling mode=mutation"+brief),
		plans(t, "select=prefix mode=full"+brief), plans(t, "select=prefix mode=mutation smooth=0"+brief),
	}
	selections := 0
	for seed := range uint64(runs) {
		random := rand.New(rand.NewPCG(seed, 9))
		var input trace.Trace
		for now := time.Duration(0); len(input) < 30; now += time.Duration(random.IntN(200)) * time.Millisecond {
			if random.IntN(2) == 0 {
				input = append(input, burst(trace.Up, now, 1+random.IntN(2))...)
			} else {
				input = append(input, burst(trace.Down, now, 1+random.IntN(25))...)
			}
		}
		v := runVisit(t, variants[seed%4], input, time.Duration(random.IntN(501))*time.Millisecond, seed)
		if !slices.EqualFunc(v.begun[0], v.begun[1], func(a, b begun) bool {
			return a.dirs == b.dirs && slices.Equal(a.ticks, b.ticks) && a.first == b.first && a.pace == b.pace && a.mirrored == b.mirrored && a.size == b.size
		}) {
			t.Fatalf("seed %d: the ends played different targets", seed)
		}
		selections += len(v.begun[0])
	}
	if selections < 2*runs {
		t.Fatalf("only %d selections in %d runs", selections, runs)
	}
}

func TestMorphingIsManyToMany(t *testing.T) {
	for _, text := range []string{"select=rolling", "select=prefix"} {
		both := plans(t, text+" tier-rate=104")
		const inputs, repeats = 12, 25
		servedBy := map[*target]map[int]bool{}
		for site := range inputs {
			input := pageload.Model{Seed: 3}.Visit(site, 0)
			input = input[:min(len(input), 100)]
			firsts := map[*target]bool{}
			for seed := range repeats {
				first := runVisit(t, both, input, 25*time.Millisecond, uint64(site*repeats+seed)).begun[scheduler.Bridge][0].target
				if firsts[first] = true; servedBy[first] == nil {
					servedBy[first] = map[int]bool{}
				}
				servedBy[first][site] = true
			}
			if len(firsts) < 2 {
				t.Errorf("%s: input %d always got the same target", text, site)
			}
		}
		shared := 0
		for _, sites := range servedBy {
			if len(sites) > 1 {
				shared++
			}
		}
		if shared < 5 {
			t.Errorf("%s: only %d targets served several inputs", text, shared)
		}
	}
}

func TestModes(t *testing.T) {
	const fixed = " tiers=0 stop-first=0 stop-step=0 quiet=0.5"
	input := slices.Concat(burst(trace.Up, 0, 2), burst(trace.Down, 100*time.Millisecond, 5), burst(trace.Up, 200*time.Millisecond, 40))
	lastUp := func(v visit) (at time.Duration) {
		for _, c := range v.sent {
			if c.Dir == trace.Up && !c.Dummy {
				at = c.Time
			}
		}
		return at
	}
	cutoff, full, mutation := plans(t, "mutation=3"+fixed), plans(t, "mutation=0"+fixed), plans(t, "mutation=1"+fixed)
	var cutShort int
	var plain, mutated time.Duration
	for seed := range uint64(20) {
		endsWithTarget := func(v visit) bool {
			last := v.begun[scheduler.Bridge][len(v.begun[scheduler.Bridge])-1]
			end := last.at + time.Duration(last.ticks[strings.LastIndexByte(last.dirs, down)]-last.ticks[last.first])*last.pace
			return slices.ContainsFunc(v.sent, func(c trace.Cell) bool { return c.Dir == trace.Down && c.Time == end })
		}
		if !endsWithTarget(runVisit(t, full, input, 0, seed)) {
			t.Errorf("seed %d: mode=full stopped inside a target", seed)
		}
		v := runVisit(t, cutoff, input, 0, seed)
		if !endsWithTarget(v) {
			cutShort++
		}
		plain += lastUp(v)
		mutated += lastUp(runVisit(t, mutation, input, 0, seed))
	}
	if cutShort < 10 {
		t.Errorf("mode=cutoff stopped inside only %d of 20 targets", cutShort)
	}
	if mutated >= plain {
		t.Errorf("waiting up cells took %v with mutation, and %v without", mutated, plain)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	tiny, err := pool.Encode([]trace.Trace{burst(trace.Up, 0, 3)})
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		"mode=full mutation=1": "option mutation",
		"target-length=0.01":   "option target-length",
		"stop-step=0.00001":    "option stop-step",
		"":                     "option pool",
	} {
		spec := configure(t, text)
		spec.Data = tiny
		if _, err := spec.Plan(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, err := Definition().Configure(options.Args{"mutation": "2"}); err == nil {
		t.Error("mutation=2 was accepted")
	}
}

func FuzzPlayMessage(f *testing.F) {
	spec := configure(f, "")
	s, err := newSettings(spec.Values, spec.Data)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(s.all.appendPlay(nil, play{target: s.all.targets[7], first: 3, pace: pool.Tick}))
	f.Add(s.all.appendPlay(nil, play{target: s.all.targets[9], pace: 1, mirrored: true}))
	f.Add(s.all.appendPlay(nil, play{target: s.all.targets[9], size: size{time.Second, 900, 80}, probe: 7}))
	f.Fuzz(func(t *testing.T, message []byte) {
		p, err := s.all.parsePlay(message)
		if err != nil {
			return
		}
		if again, err := s.all.parsePlay(s.all.appendPlay(nil, p)); err != nil || again != p {
			t.Fatalf("%v became %v, %v", p, again, err)
		}
		if p.size.length > 0 {
			p.target, p.pace = new(resizer).make(p.target, p.size, 0.5), resizedTick
		}
		length := time.Duration(p.ticks[len(p.dirs)]) * p.pace
		if p.first >= len(p.dirs) || length > maxPlayLength || length < time.Duration(len(p.dirs))*minSlotSpacing {
			t.Fatalf("accepted %d slots in %v from slot %d", len(p.dirs), length, p.first)
		}
	})
}
