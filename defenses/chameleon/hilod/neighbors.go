package hilod

import (
	"context"
	"math"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
)

const (
	// stride is how many features are summed before a distance may be given up.
	stride = 8
	// tile is how many rows are searched for together, so that each candidate is
	// fetched from memory once for all of them.
	tile = 64
)

// matrix holds rows that are zero-filled to a multiple of stride.
type matrix struct {
	values      []float32
	rows, width int
}

func newMatrix(rows, columns int) matrix {
	width := (columns + stride - 1) / stride * stride
	return matrix{make([]float32, rows*width), rows, width}
}

func (m matrix) row(i int) []float32 { return m.values[i*m.width : (i+1)*m.width] }

type neighbor struct {
	row     int32
	squared float32 // distance
}

func (n neighbor) before(other neighbor) bool {
	return n.squared < other.squared || n.squared == other.squared && n.row < other.row
}

// neighborhood is the nearest rows met so far, nearest first and the earlier
// row on a tie. It does not depend on the order in which they were met.
type neighborhood []neighbor

func newNeighborhoods(count, k int) []neighborhood {
	all := make([]neighborhood, count)
	for i := range all {
		all[i] = slices.Repeat(neighborhood{{squared: math.MaxFloat32}}, k)
	}
	return all
}

// reach is the squared distance beyond which no row can enter.
func (h neighborhood) reach() float32 { return h[len(h)-1].squared }

// offer reports whether n was near enough, and new.
func (h neighborhood) offer(n neighbor) bool {
	at := len(h)
	for at > 0 && n.before(h[at-1]) {
		at--
	}
	if at == len(h) || at > 0 && h[at-1] == n {
		return false
	}
	copy(h[at+1:], h[at:])
	h[at] = n
	return true
}

// A search gives visit each row's k nearest others, and tells progress how many
// more rows' worth of work is done. It runs on all cores.
type search func(ctx context.Context, m matrix, k int, visit func(row int, nearest neighborhood), progress func(int)) error

// searchExactly compares every row with every other.
func searchExactly(ctx context.Context, m matrix, k int, visit func(int, neighborhood), progress func(int)) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for first := 0; first < m.rows; first += tile {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			found := searchTile(m, first, min(tile, m.rows-first), k)
			for i, nearest := range found {
				visit(first+i, nearest)
			}
			progress(len(found))
			return nil
		})
	}
	return group.Wait()
}

func searchTile(m matrix, first, count, k int) []neighborhood {
	found := newNeighborhoods(count, k)
	for candidate := range m.rows {
		other := m.row(candidate)
		for i, nearest := range found {
			reach := nearest.reach()
			if squared := squaredDistance(m.row(first+i), other, reach); squared < reach && candidate != first+i {
				nearest.offer(neighbor{int32(candidate), squared})
			}
		}
	}
	return found
}

// squaredDistance may stop early with any value above limit.
func squaredDistance(a, b []float32, limit float32) float32 {
	var sum float32
	for len(a) >= stride && len(b) >= stride && sum <= limit {
		d0, d1, d2, d3 := a[0]-b[0], a[1]-b[1], a[2]-b[2], a[3]-b[3]
		d4, d5, d6, d7 := a[4]-b[4], a[5]-b[5], a[6]-b[6], a[7]-b[7]
		sum += (d0*d0 + d1*d1 + (d2*d2 + d3*d3)) + (d4*d4 + d5*d5 + (d6*d6 + d7*d7))
		a, b = a[stride:], b[stride:]
	}
	return sum
}
