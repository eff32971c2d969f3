// Package tune searches a defense's options for the best trade between time,
// bandwidth and an attack's accuracy, with the evolution strategy CMA-ES.
package tune

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/jobs"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Search is one search. The same one always tries the same settings in the same
// order, so with its cache it goes on from where it stopped.
type Search struct {
	Start defense.Spec
	Given options.Args // what of Start was spelled out
	Vary  []string     // or the usual options
	Goal  Goal
	// Spread is the first steps' size, as the logarithm of a factor.
	Spread float64

	// Repeat is how many visits to one site the attacker combines; 0 is 1.
	Repeat int

	Visits  int // of each site, in a trial
	Network simulator.Network
	Seed    uint64

	// It ends after so many trials, or once this run has taken so long, unless that is 0.
	Trials int
	Within time.Duration

	Log io.Writer

	// Score sets these.
	lab    *jobs.Lab
	origin sample.Origin
	draws  page.Draws
	// startAccuracy, unless it is 0, is what the full attacks get on Start.
	startAccuracy float64
}

// Check finds the faults that do not depend on the data.
func (s Search) Check() error {
	_, err := newSpace(s.Start, s.Given, s.Vary)
	return errors.Join(s.Goal.Check(), err)
}

// run returns its pick, and every trial. The first is the starting point.
func (s Search) run(ctx context.Context, data sample.Data) (pick Trial, trials []Trial, err error) {
	deadline := time.Now().Add(s.Within)
	points, err := newSpace(s.Start, s.Given, s.Vary)
	if err != nil {
		return pick, nil, err
	}
	b, err := newBench(ctx, data, s.Visits, s.Repeat, s.Network, s.Seed)
	if err != nil {
		return pick, nil, err
	}
	var (
		fault     error
		nextNews  time.Time
		odds      = 1.0
		bestPoint = make([]float64, len(points.knobs))
		leastLoss = math.Inf(1)
	)
	try := func(point []float64, args options.Args) float64 {
		t, err := s.try(ctx, b, args)
		if fault = errors.Join(fault, err); err != nil {
			return 0
		}
		if len(trials) == 0 && s.startAccuracy > 0 {
			odds = max(1, oddsOf(s.startAccuracy)/oddsOf(t.Accuracy.Value))
		}
		t.Accuracy = raised(t.Accuracy, odds)
		trials = append(trials, t)
		if now := time.Now(); now.After(nextNews) {
			pick, nextNews = s.Goal.best(trials), now.Add(15*time.Second)
			left := fmt.Sprint(s.Trials-len(trials), " more")
			if s.Within > 0 {
				left = fmt.Sprint(max(0, deadline.Sub(now).Round(time.Second)), " left")
			}
			fmt.Fprintf(s.Log, "trial %d, %s at most; the best has %s\n", len(trials), left, pick.Figures())
		}
		loss := s.Goal.loss(t)
		if loss < leastLoss {
			bestPoint, leastLoss = slices.Clone(point), loss
		}
		return loss
	}
	if try(bestPoint, s.Given); fault == nil && trials[0].Fault != "" {
		fault = errors.New(trials[0].Fault)
	} else if fault == nil && s.Goal.OnBound && trials[0].Bound == nil {
		fault = fmt.Errorf("--bound: %s does not draw its decisions at random, so it has no bound", trials[0].Spec)
	}
	over := func() bool {
		return fault != nil || err != nil || len(trials) >= s.Trials || s.Within > 0 && time.Now().After(deadline)
	}
	for round := 0; !over(); round++ {
		from, last := slices.Clone(bestPoint), min(len(trials)+trialsARound, s.Trials)
		var losses []float64
		err = s.minimize(from, round, func() bool { return over() || len(trials) >= last }, func(point []float64) float64 {
			if s.lab.Cluster != nil && len(losses)%population(len(from)) == 0 {
				err := s.submitGeneration(ctx, points, from, round, losses, last-len(trials))
				if fault = errors.Join(fault, err); err != nil {
					return 0
				}
			}
			losses = append(losses, try(point, points.at(point)))
			return losses[len(losses)-1]
		})
	}
	return s.Goal.best(trials), trials, errors.Join(fault, err)
}

// With a few hundred trials, CMA-ES may drift away from the best that it has
// seen. So it restarts from there, with steps that halve twice and then grow again.
const trialsARound = 40

// minimize runs one round, until it is over.
func (s Search) minimize(from []float64, round int, over func() bool, loss func([]float64) float64) error {
	_, err := optimize.Minimize(optimize.Problem{
		Func: loss,
		Status: func() (optimize.Status, error) {
			if over() {
				return optimize.FunctionEvaluationLimit, nil
			}
			return optimize.NotTerminated, nil
		},
	}, slices.Clone(from), &optimize.Settings{Converger: optimize.NeverTerminate{}}, s.method(len(from), round))
	return err
}

// population is the size of a generation, as CMA-ES chooses it by itself.
func population(dimensions int) int { return 4 + int(3*math.Log(float64(dimensions))) }

func (s Search) method(dimensions, round int) optimize.Method {
	spread := math.Ldexp(s.Spread, -(round % 3))
	var first mat.Cholesky
	first.Factorize(mat.NewDiagDense(dimensions, slices.Repeat([]float64{spread * spread}, dimensions)))
	return &optimize.CmaEsChol{InitStepSize: 1, Population: population(dimensions), InitCholesky: &first, Src: rand.NewPCG(s.Seed, uint64(round))}
}

func (s Search) spec(args options.Args) string {
	return strings.TrimSpace(s.Start.Name + " " + args.String())
}

func (s Search) keyOf(args options.Args) string {
	without := cmp.Or(s.origin.Without, new(-1))
	return cache.Key("trial", s.lab.Build, s.origin.Hash, *without, s.draws, s.spec(args), defense.Hash(s.Start.Data), s.Visits, s.Repeat, s.Network, s.Seed)
}

func (s Search) try(ctx context.Context, b *bench, args options.Args) (t Trial, err error) {
	if s.lab.Cluster != nil {
		if err := s.submit(ctx, args); err != nil {
			return t, err
		}
	}
	key := s.keyOf(args)
	if s.lab.Cache.Get(key, &t) {
		return t, nil
	}
	spec := s.Start
	if spec.Values, err = spec.Options.Resolve(args); err != nil {
		return t, err
	}
	if t, err = b.try(ctx, spec); err != nil {
		return t, err
	}
	t.Spec = s.spec(args)
	return t, s.lab.Cache.Put(key, t)
}

// Figures says what a trial gave.
func (t Trial) Figures() string {
	text := fmt.Sprintf("%.1f%% time, %.1f%% bandwidth and %.1f%% accuracy", 100*t.Time.Value, 100*t.Bandwidth.Value, 100*t.Accuracy.Value)
	if t.Bound != nil {
		text += fmt.Sprintf(", with a bound of %.2f bits", t.Bound.Value)
	}
	return text
}
