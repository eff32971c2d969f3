package results

import (
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// PageCost is what a person feels of a defense.
type PageCost struct {
	// Load times run to the page's last byte, in seconds.
	Median float64 `json:"median_s"`
	P90    float64 `json:"p90_s"`
	Mean   float64 `json:"mean_s"`
	// Megabytes is the mean on the link, both ways, with the padding that follows.
	Megabytes float64 `json:"megabytes"`
}

// NewPageCost takes each load's time and cells. It returns nil for no loads.
func NewPageCost(seconds, cells []float64) *PageCost {
	if len(seconds) == 0 {
		return nil
	}
	sorted := slices.Sorted(slices.Values(seconds))
	return &PageCost{
		Median: (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2, P90: stat.Quantile(0.9, stat.Empirical, sorted, nil),
		Mean: stat.Mean(sorted, nil), Megabytes: simulator.Megabytes(stat.Mean(cells, nil)),
	}
}
