package hilod

import (
	"context"
	"math"
	"runtime"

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
	row     int
	squared float32 // distance
}

// eachNeighborhood gives visit each row's k nearest others, exactly, nearest
// first and the earlier row on a tie. It runs on all cores.
func eachNeighborhood(ctx context.Context, m matrix, k int, visit func(row int, nearest []neighbor)) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for first := 0; first < m.rows; first += tile {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			for i, nearest := range searchTile(m, first, min(tile, m.rows-first), k) {
				visit(first+i, nearest)
			}
			return nil
		})
	}
	return group.Wait()
}

func searchTile(m matrix, first, count, k int) [][]neighbor {
	found := make([][]neighbor, count)
	for i := range found {
		found[i] = make([]neighbor, k)
		for j := range k {
			found[i][j].squared = math.MaxFloat32
		}
	}
	for candidate := range m.rows {
		other := m.row(candidate)
		for i, nearest := range found {
			squared := squaredDistance(m.row(first+i), other, nearest[k-1].squared)
			if squared >= nearest[k-1].squared || candidate == first+i {
				continue
			}
			j := k - 1
			for ; j > 0 && nearest[j-1].squared > squared; j-- {
				nearest[j] = nearest[j-1]
			}
			nearest[j] = neighbor{candidate, squared}
		}
	}
	return found
}

// squaredDistance may stop early with any value of at least limit.
func squaredDistance(a, b []float32, limit float32) float32 {
	var sum float32
	for len(a) >= stride && len(b) >= stride && sum < limit {
		d0, d1, d2, d3 := a[0]-b[0], a[1]-b[1], a[2]-b[2], a[3]-b[3]
		d4, d5, d6, d7 := a[4]-b[4], a[5]-b[5], a[6]-b[6], a[7]-b[7]
		sum += (d0*d0 + d1*d1 + (d2*d2 + d3*d3)) + (d4*d4 + d5*d5 + (d6*d6 + d7*d7))
		a, b = a[stride:], b[stride:]
	}
	return sum
}
