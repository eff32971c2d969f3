package hilod

import (
	"cmp"
	"context"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

const (
	// trees is the most random partitions of the rows that are searched.
	trees = 32
	// The search ends once a tree improves on less than this share of the neighbors.
	settled = 0.001
)

// leafSize is the most rows in a part. A part has at least half as many.
func leafSize(k int) int { return 16 * max(k, DefaultNeighbors) }

// searchTrees compares only the rows that share a leaf in one of several random
// projection trees (Dasgupta and Freund, 2008), so its time grows as n·log n.
// Neighbors that one tree parts are likely to meet in another.
func searchTrees(ctx context.Context, m matrix, k int, visit func(int, neighborhood), progress func(int)) error {
	found := newNeighborhoods(m.rows, k)
	points := make([]point, m.rows)
	for tree := range trees {
		for i := range points {
			points[i].row = i
		}
		var (
			group    errgroup.Group // a tree's leaves share no row, so they need no lock
			improved atomic.Int64
		)
		group.SetLimit(runtime.GOMAXPROCS(0))
		eachLeaf(m, points, leafSize(k), rand.New(rand.NewPCG(uint64(tree), 0)), func(leaf []point) {
			group.Go(func() error {
				if ctx.Err() == nil {
					improved.Add(searchLeaf(m, leaf, found))
				}
				return ctx.Err()
			})
		})
		if err := group.Wait(); err != nil {
			return err
		}
		if float64(improved.Load()) < settled*float64(k*m.rows) {
			progress(m.rows - tree*m.rows/trees)
			break
		}
		progress((tree+1)*m.rows/trees - tree*m.rows/trees)
	}
	for row, nearest := range found {
		visit(row, nearest)
	}
	return nil
}

// point is a row, and its place along the line of the latest split.
type point struct {
	row   int
	place float32
}

// eachLeaf halves points along the line between two of them, again and again,
// into leaves of equal size.
func eachLeaf(m matrix, points []point, size int, random *rand.Rand, visit func(leaf []point)) {
	leaves := (len(points) + size - 1) / size
	if leaves == 1 {
		visit(points)
		return
	}
	from, to := m.row(points[random.IntN(len(points))].row), m.row(points[random.IntN(len(points))].row)
	line := make([]float32, m.width)
	for j := range line {
		line[j] = to[j] - from[j]
	}
	for i, p := range points {
		points[i].place = dot(line, m.row(p.row))
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Or(cmp.Compare(a.place, b.place), a.row-b.row) })
	half := len(points) * (leaves / 2) / leaves
	eachLeaf(m, points[:half], size, random, visit)
	eachLeaf(m, points[half:], size, random, visit)
}

func dot(a, b []float32) (sum float32) {
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		sum += a[0]*b[0] + a[1]*b[1] + (a[2]*b[2] + a[3]*b[3])
	}
	return sum
}

// searchLeaf offers each row of a leaf to every other, and counts those taken.
// It works on copies that lie together, and so stay in the cache.
func searchLeaf(m matrix, leaf []point, found []neighborhood) (taken int64) {
	own, reach := newMatrix(len(leaf), m.width), make([]float32, len(leaf))
	for i, a := range leaf {
		row := own.row(i)
		copy(row, m.row(a.row))
		reach[i] = found[a.row].reach()
		for j, b := range leaf[:i] {
			squared := squaredDistance(row, own.row(j), max(reach[i], reach[j]))
			if squared <= reach[i] && found[a.row].offer(neighbor{int32(b.row), squared}) {
				reach[i], taken = found[a.row].reach(), taken+1
			}
			if squared <= reach[j] && found[b.row].offer(neighbor{int32(a.row), squared}) {
				reach[j], taken = found[b.row].reach(), taken+1
			}
		}
	}
	return taken
}
