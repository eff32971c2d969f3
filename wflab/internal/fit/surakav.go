package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/surakav/model"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// surakavSettings is the class Settings of wfnets/defenses/surakav.py.
type surakavSettings struct {
	Steps            int     `json:"steps"`
	CriticSteps      int     `json:"critic_steps"`
	Batch            int     `json:"batch"`
	Rate             float64 `json:"rate"`
	Width            float64 `json:"width"`
	Noise            int     `json:"noise"`
	ClassifierWeight float64 `json:"classifier_weight"`
	References       int     `json:"references"`
	MaxBurst         int     `json:"max_burst"`
}

const surakavBursts = 1400 // in a reference, as published

func surakavOptions(flags *pflag.FlagSet) Func {
	s := surakavSettings{MaxBurst: model.MaxBurst}
	network := addNeuralFit(flags, "surakav", attack.Budget{Length: surakavBursts, Width: 0.25, Epochs: 15})
	flags.Lookup("surrogate-length").Usage = "most bursts in a reference, which are the surrogate attacker's inputs; published: 1400"
	flags.IntVar(&s.Steps, "steps", 700, "steps of the generator; published: about 312,000, which is 600 epochs of 100,000 traces")
	flags.IntVar(&s.CriticSteps, "critic-steps", 3, "steps of the critic for each of them; published: 3")
	flags.IntVar(&s.Batch, "batch", 64, "visits in one step; published: 64")
	flags.Float64Var(&s.Rate, "rate", 3e-3, "RMSProp's greatest learning rate; published: 2e-4")
	flags.Float64Var(&s.Width, "width", 0.125, "factor on the layers of the generator and the critic; published: 1")
	flags.IntVar(&s.Noise, "noise", 50, "random inputs of the generator; published: 500")
	flags.Float64Var(&s.ClassifierWeight, "classifier-weight", 0.02, "weight of the surrogate attacker's loss; published: 0.02")
	flags.IntVar(&s.References, "references", 256, "references that the model keeps")
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		return fitSurakav(ctx, t, network, s)
	})
}

func (s surakavSettings) check(bursts int) error {
	const mostInputs = 4096
	switch {
	case s.Batch < 2 || s.Batch > mostInputs:
		return fmt.Errorf("--batch must lie between 2 and %d", mostInputs)
	case s.Noise < 1 || s.Noise > mostInputs:
		return fmt.Errorf("--noise must lie between 1 and %d", mostInputs)
	case !(s.Width > 0 && s.Width <= 4):
		return errors.New("--width must be above 0, and at most 4")
	case !(s.Rate > 0 && s.Rate <= 1):
		return errors.New("--rate must be above 0, and at most 1")
	case !(s.ClassifierWeight >= 0 && s.ClassifierWeight <= 10):
		return errors.New("--classifier-weight must lie between 0 and 10")
	case s.References < 1 || s.References > model.MaxReferences:
		return fmt.Errorf("--references must lie between 1 and %d", model.MaxReferences)
	case bursts < 0 || bursts > 2*model.MaxRounds:
		return fmt.Errorf("--surrogate-length must be at most %d bursts", 2*model.MaxRounds)
	}
	return nil
}

func fitSurakav(ctx context.Context, t *training, network *neuralFit, s surakavSettings) ([]byte, error) {
	bursts := cmp.Or(network.budget.Length, surakavBursts)
	if err := cmp.Or(s.check(bursts), network.atLeastOne("steps", "critic-steps"), t.set.NeedTimes()); err != nil {
		return nil, err
	}
	sites, err := network.readSites(ctx, t)
	if err != nil {
		return nil, err
	}
	var (
		visits []model.Reference
		gaps   []time.Duration
	)
	for _, site := range sites {
		for i, visit := range site.visits {
			site.visits[i] = visit[max(0, slices.IndexFunc(visit, func(c trace.Cell) bool { return c.Dir == trace.Up })):]
			sizes, between := burstsOf(site.visits[i])
			visits, gaps = append(visits, referenceOf(sizes[:min(len(sizes), bursts)])), append(gaps, between...)
		}
	}
	if len(gaps) == 0 {
		return nil, errors.New("no visit has two bursts up, so there are no rounds to learn from")
	}
	fitted, err := network.run(ctx, t, sites, s)
	if err != nil {
		return nil, err
	}
	bank := &model.Bank{Gaps: gapQuantiles(gaps)}
	for _, sizes := range fitted.Arrays {
		bank.References = append(bank.References, referenceOf(sizes))
	}
	file, err := model.Encode(bank)
	if err != nil {
		return nil, err
	}
	named, _ := fitted.Settings["references_named"].(float64)
	fmt.Fprintf(t.out, "It takes %.0f%% of the references for the site that they imitate; chance is %.0f%%.\n", 100*named, 100/float64(len(sites)))
	fmt.Fprintf(t.out, "The median gap between rounds is %v.\n", bank.Gaps[model.Quantiles/2].Round(100*time.Microsecond))
	reportLikeness(t, visits, bank.References)
	return file, nil
}

// burstsOf returns the sizes of a visit's runs in one direction, up first, and
// the times from the start of each run up to that of the next.
func burstsOf(visit trace.Trace) (sizes []int32, gaps []time.Duration) {
	sizes = []int32{0}
	dir, began := trace.Up, visit[0].Time
	for _, cell := range visit {
		if cell.Dir != dir {
			if dir, sizes = cell.Dir, append(sizes, 0); dir == trace.Up {
				gaps, began = append(gaps, cell.Time-began), cell.Time
			}
		}
		sizes[len(sizes)-1]++
	}
	return sizes, gaps
}

// referenceOf pairs bursts. A last burst up gets the least answer.
func referenceOf(sizes []int32) (reference model.Reference) {
	for pair := range slices.Chunk(sizes, 2) {
		round := model.Round{1, 1}
		for i, size := range pair {
			round[i] = uint16(min(max(size, 1), model.MaxBurst))
		}
		reference = append(reference, round)
	}
	return reference
}

// gapQuantiles sorts gaps.
func gapQuantiles(gaps []time.Duration) (quantiles [model.Quantiles]time.Duration) {
	slices.Sort(gaps)
	for i := range quantiles {
		quantiles[i] = min(max(gaps[i*(len(gaps)-1)/(model.Quantiles-1)], model.MinGap), model.MaxGap)
	}
	return quantiles
}
