package fit

import (
	"context"
	"math"
	"math/rand/v2"
)

const (
	// The paper takes batches of 256 from 30,000 visits. How far the parameters
	// move depends on the number of steps, so we keep that and scale the batch.
	stepsPerEpoch = 30_000 / 256
	learningRate  = 1e-4

	// A missing cell costs shortfallCost, and each spare cell past slack costs 1.
	shortfallCost = 0.5
	slack         = 10
)

// entry is one slot of a super-matrix, with the two parameters that shrink it.
type entry struct {
	peak         float64
	weight, bias parameter
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// shrunk returns the entry's volume, and its slopes in the weight and the bias.
func (e *entry) shrunk() (volume, byWeight, byBias float64) {
	floor := min(e.peak, slack)
	w, b := logistic(e.weight.value), logistic(e.bias.value)
	if e.peak*w > floor {
		byWeight = e.peak * w * (1 - w)
	}
	return max(e.peak*w, floor) - floor*b, byWeight, -floor * b * (1 - b)
}

// lossSlope is how the loss on a slot that held cells changes with its volume.
func lossSlope(volume, cells float64) float64 {
	switch {
	case volume < cells:
		return -shortfallCost
	case volume > cells+slack:
		return 1
	}
	return 0
}

// refine shrinks a super-matrix towards the visits that it must carry.
func refine(ctx context.Context, peak *matrix, visits []TAM, epochs int, random *rand.Rand) (*matrix, error) {
	all := make([]entry, entries)
	for i := range all {
		all[i] = entry{peak: max(peak[i], 1), weight: parameter{value: random.NormFloat64()}}
	}
	batchSize := max(1, len(visits)/stepsPerEpoch)
	var (
		order                     []int
		volumes, byWeight, byBias matrix
	)
	for step := range epochs * stepsPerEpoch {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if len(order) < batchSize {
			order = random.Perm(len(visits))
		}
		var slopes matrix
		clear(volumes[:]) // worked out only for the slots that the batch uses
		for _, visit := range order[:batchSize] {
			for _, c := range visits[visit].counts {
				i := c.entry
				if volumes[i] == 0 {
					volumes[i], byWeight[i], byBias[i] = all[i].shrunk()
				}
				slopes[i] += lossSlope(volumes[i], float64(c.cells)) / float64(batchSize*entries)
			}
		}
		order = order[batchSize:]
		optimizer := newAdamStep(step + 1)
		for i := range all {
			optimizer.apply(&all[i].weight, slopes[i]*byWeight[i])
			optimizer.apply(&all[i].bias, slopes[i]*byBias[i])
		}
	}
	for i := range all {
		volume, _, _ := all[i].shrunk()
		volumes[i] = max(1, math.Ceil(volume))
	}
	return &volumes, nil
}

// parameter is a value with Adam's running means of its gradient and the square.
type parameter struct{ value, mean, square float64 }

const beta1, beta2, epsilon = 0.9, 0.999, 1e-8

// adamStep holds one step's corrections for the means' start at zero.
type adamStep struct{ mean, square float64 }

func newAdamStep(step int) adamStep {
	return adamStep{1 / (1 - math.Pow(beta1, float64(step))), 1 / (1 - math.Pow(beta2, float64(step)))}
}

func (s adamStep) apply(p *parameter, gradient float64) {
	// Means left to decay into subnormal numbers would slow every later step.
	const negligible = 1e-30
	p.mean += (1 - beta1) * (gradient - p.mean)
	p.square += (1 - beta2) * (gradient*gradient - p.square)
	if math.Abs(p.mean) < negligible {
		p.mean = 0
		return
	}
	p.value -= learningRate * s.mean * p.mean / (math.Sqrt(s.square*p.square) + epsilon)
}
