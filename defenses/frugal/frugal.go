// Package frugal is FRUGAL (NDSS 2026). The client inserts dummies at positions
// drawn from a distribution that an agent learned for the visited site, so it
// runs only in the simulator.
package frugal

import (
	"math/rand/v2"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/frugal/model"
	"github.com/chameleon-pt/chameleon/defenses/internal/insertion"
)

// Definition describes the defense.
func Definition() defense.Definition {
	return model.Format().Define(defense.Definition{
		Name:    "frugal",
		Summary: "Has the client add dummies at places that were learned for the site. It delays nothing, and runs only in the simulator.",
		Options: options.Schema{insertion.Quiet()},
	}, newPlan)
}

func newPlan(v options.Values, sites []model.Entry) scheduler.Plan {
	return insertion.NewPlan(v, func(random *rand.Rand) []uint32 {
		return draw(model.SiteOf(sites[random.IntN(len(sites))].Rows), random)
	})
}

// draw uses Pólya's urn: each position drawn goes back in with one more like it.
// That is exactly a multinomial sample whose shares come from Dirichlet(weights).
func draw(site model.Site, random *rand.Rand) []uint32 {
	sums, total := make([]uint64, len(site.Weights)), uint64(0)
	for i, weight := range site.Weights {
		total += uint64(weight)
		sums[i] = total
	}
	positions := make([]uint32, site.Dummies)
	for i := range positions {
		if ball := random.Uint64N(total + uint64(i)); ball < total {
			at, _ := slices.BinarySearch(sums, ball+1)
			positions[i] = uint32(model.First + at)
		} else {
			positions[i] = positions[ball-total]
		}
	}
	slices.Sort(positions)
	return positions
}
