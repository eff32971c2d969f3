// Package bayes is DeepSE-WF (Veicht, Renggli and Barradas, PoPETs 2023). From a
// network's embedding of visits that it never saw, it estimates the least error
// of any classifier of that embedding, and the bits that it holds about the site.
package bayes

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

const (
	neighbors = 5
	// mostVisits of a site are used, since the time grows with their square.
	mostVisits = 200
)

// Estimate is for the sites that have two visits or more.
type Estimate struct {
	Sites  int `json:"sites"`
	Visits int `json:"visits"`
	// NearestError is that of naming the site of the nearest visit.
	NearestError float64 `json:"nearest_neighbor_error"`
	// Error is Cover and Hart's lower bound on the Bayes error. It holds for
	// endless visits; with few it is too high, which its interval leaves out.
	Error scoring.Estimate `json:"error"`
	Bits  float64          `json:"bits"`
}

type point struct {
	at   []float32
	site int
}

// Measure cuts each site's visits into halves, and looks for the neighbors of
// each half in the other. It returns nil unless two sites have two visits.
func Measure(ctx context.Context, embeddings [][]float32, labels []int) (*Estimate, error) {
	halves, sites := halve(embeddings, labels)
	if sites < 2 {
		return nil, nil
	}
	var wrong, nats float64
	for side, queries := range halves {
		found := make([]finding, len(queries))
		err := parallel.For(ctx, len(queries), func(i int) error {
			found[i] = search(queries[i], halves[1-side])
			return nil
		})
		if err != nil {
			return nil, err
		}
		for _, f := range found {
			wrong, nats = wrong+f.wrong, nats+f.nats
		}
	}
	visits := len(halves[0]) + len(halves[1])
	nearest := wrong / float64(visits)
	// Two visits are often each other's nearest, so only half count as independent.
	span := scoring.Proportion(int(math.Round(nearest*float64(visits/2))), visits/2)
	return &Estimate{
		Sites: sites, Visits: visits, NearestError: nearest,
		Error: scoring.Estimate{Value: bound(nearest, sites), Low: bound(span.Low, sites), High: bound(span.High, sites)},
		Bits:  min(max(0, nats/float64(visits)/math.Ln2), math.Log2(float64(sites))),
	}, nil
}

// halve deals each site's visits out in turn.
func halve(embeddings [][]float32, labels []int) (halves [2][]point, sites int) {
	sizes, dealt := map[int]int{}, map[int]int{}
	for _, site := range labels {
		sizes[site]++
	}
	for i, site := range labels {
		if n := dealt[site]; sizes[site] > 1 && n < mostVisits {
			halves[n%2], dealt[site] = append(halves[n%2], point{embeddings[i], site}), n+1
		}
	}
	return halves, len(dealt)
}

func bound(nearestError float64, sites int) float64 {
	guessing := 1 - 1/float64(sites)
	return guessing * (1 - math.Sqrt(max(0, 1-nearestError/guessing)))
}

// finding is one visit's term of the error, and of Ross's estimate of the
// mutual information.
type finding struct{ wrong, nats float64 }

// search counts all the visits that tie: a defense may make many traces the same.
func search(query point, references []point) finding {
	distances := make([]float32, len(references))
	var own []float32
	for i, r := range references {
		if distances[i] = squaredDistance(query.at, r.at); r.site == query.site {
			own = append(own, distances[i])
		}
	}
	slices.Sort(own)
	nearest := slices.Min(distances)
	// A site with few visits lends fewer neighbors: its farthest says little.
	reach := own[max(1, min(neighbors, len(own)-1))-1]
	// The sizes count the query too, as Ross's do. Without it, 12 visits to each
	// site would seem to leak a quarter of a bit when they leak none.
	all, same, digamma := float64(len(references)+1), float64(len(own)+1), mathext.Digamma
	return finding{
		wrong: 1 - within(own, nearest)/within(distances, nearest),
		nats:  digamma(all) - digamma(same) + digamma(within(own, reach)) - digamma(within(distances, reach)),
	}
}

func within(distances []float32, reach float32) (count float64) {
	for _, d := range distances {
		if d <= reach {
			count++
		}
	}
	return count
}

func squaredDistance(a, b []float32) (sum float32) {
	for i, x := range a {
		sum += (x - b[i]) * (x - b[i])
	}
	return sum
}
