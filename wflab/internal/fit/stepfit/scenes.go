package stepfit

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// take is one run of a scene.
type take struct {
	output trace.Trace
	draws  []steps.Draw
	waits  []simulator.Wait
}

// scene is something that a link carries.
type scene struct {
	run   func(sim *simulator.Simulator, name string) (take, error)
	cells float64 // that a visit in it needs
	// everyday says that it is a chat or a poll, which hides nothing, and should
	// be as quick and as cheap as the level talk makes it.
	everyday bool
}

// Source draws visits for a table to be fitted on.
type Source func(random *rand.Rand) (scene, error)

func sceneOf(acts ...simulator.Act) scene {
	s := scene{run: func(sim *simulator.Simulator, name string) (take, error) {
		output, stats, waits, err := sim.Scene(name, acts)
		return take{output, stats.Draws, waits}, err
	}}
	for _, act := range acts {
		s.cells += float64(act.Page.Bytes()) / page.TorCellSize / float64(len(acts))
	}
	return s
}

// Pages draws a visit alone, or one that another follows: after some reading, or
// just as the first one's connections close.
func Pages(recordings []page.Page) Source {
	act := func(random *rand.Rand, seconds float64) simulator.Act {
		one := page.Set{Unmonitored: recordings[random.IntN(len(recordings)):][:1]}
		p, path := one.Loads(page.Draws{Seed: random.Uint64()})[0].Draw()
		return simulator.Act{At: time.Duration(seconds * float64(time.Second)), Page: p, Circuit: path}
	}
	return func(random *rand.Rand) (scene, error) {
		switch x := random.Float64(); {
		case x < 0.8:
			return sceneOf(act(random, 0)), nil
		case x < 0.94:
			return sceneOf(act(random, 0), act(random, 15+30*math.Exp(0.7*min(2, random.NormFloat64())))), nil
		}
		return sceneOf(act(random, 0), act(random, 115+30*random.Float64())), nil
	}
}

// Traces draws one of so many traces, and replays it in closed loop. A trace does
// not say when its page was done, so the wait is for 95% of its cells.
func Traces(count int, load func(int) (trace.Trace, error)) Source {
	return func(random *rand.Rand) (scene, error) {
		input, err := load(random.IntN(count))
		return scene{cells: float64(len(input)), run: func(sim *simulator.Simulator, name string) (take, error) {
			output, stats, err := sim.Run(name, "", input)
			wait, left := simulator.Wait{}, len(input)*95/100
			for _, c := range output {
				if !c.Dummy && left > 0 {
					wait.Until, left = c.Time, left-1
				}
			}
			return take{output, stats.Draws, []simulator.Wait{wait}}, err
		}}, err
	}
}

func everyday(random *rand.Rand) scene {
	const length = 200 * time.Second
	uses := []string{"chat", "poll 2 s", "poll 3 s", "poll 5 s", "poll 10 s", "poll 30 s", "poll 30 s"}
	path := page.Circuit{RoundTrip: time.Duration(100+random.IntN(400)) * time.Millisecond, Rate: 8e6}
	act := simulator.Everyday(uses[random.IntN(len(uses))], length, path, random)
	// One that is a little larger should be no reason to step up.
	larger := max(0, random.IntN(4000)-2500)
	for i := range act.Page.Requests {
		act.Page.Requests[i].Down += larger
	}
	s := sceneOf(act)
	run := s.run
	s.everyday, s.run = true, func(sim *simulator.Simulator, name string) (take, error) {
		t, err := run(sim, name)
		for i := range t.waits {
			t.waits[i].From += path.RoundTrip + talkDelay + time.Duration(min(larger, 1))*talkDelay/2
		}
		return t, err
	}
	return s
}
