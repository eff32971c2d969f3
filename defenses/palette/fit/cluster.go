package fit

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// group is an anonymity set. Its super-matrix is the peak of its members'.
type group struct {
	members []int
	peak    matrix
}

func (g *group) add(site int, peak *matrix) {
	g.members = append(g.members, site)
	for i, x := range peak {
		g.peak[i] = max(g.peak[i], x)
	}
}

func (g *group) distance(peak *matrix) float64 { return floats.Distance(g.peak[:], peak[:], 2) }

// cluster grows groups of size sites, the first of them from the site seed.
// Each takes the nearest free site in turn, and the next starts from the free
// site that lies farthest from any one group. The rest join their nearest.
func cluster(ctx context.Context, peaks []matrix, size, seed int) ([]*group, error) {
	var (
		groups   []*group
		free     = make([]int, len(peaks))
		distance = make([]float64, len(peaks)) // to the group being grown
		farthest = make([]float64, len(peaks)) // to any finished group
	)
	for site := range free {
		free[site] = site
	}
	by := func(key []float64) func(a, b int) int {
		return func(a, b int) int { return cmp.Compare(key[a], key[b]) }
	}
	for next := seed; ; next = slices.MaxFunc(free, by(farthest)) {
		g := &group{}
		for {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			g.add(next, &peaks[next])
			free = slices.DeleteFunc(free, func(site int) bool { return site == next })
			for _, site := range free {
				distance[site] = g.distance(&peaks[site])
			}
			if len(g.members) == size || len(free) == 0 {
				break
			}
			next = slices.MinFunc(free, by(distance))
		}
		if groups = append(groups, g); len(free) < size {
			break
		}
		for _, site := range free {
			farthest[site] = max(farthest[site], distance[site])
		}
	}
	for _, site := range free {
		peak := &peaks[site]
		slices.MinFunc(groups, func(a, b *group) int { return cmp.Compare(a.distance(peak), b.distance(peak)) }).add(site, peak)
	}
	return groups, nil
}
