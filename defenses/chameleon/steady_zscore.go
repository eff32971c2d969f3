package chameleon

import "math"

// embedLength is L: how many directions are compared.
const embedLength = 96

// embed turns directions into a row of ±1, cut or zero-filled to embedLength,
// and normalizes it. The dot product of two such rows is their correlation.
func embed(row *[embedLength]float64, dirs string) {
	*row = [embedLength]float64{}
	for i := range min(len(dirs), embedLength) {
		row[i] = -1
		if dirs[i] == up {
			row[i] = 1
		}
	}
	zScore(row[:])
	if norm := math.Sqrt(dot(row[:], row[:])); norm > 0 {
		for i := range row {
			row[i] /= norm
		}
	}
}

// zScore is Algorithm 3 for one row.
func zScore(row []float64) {
	const epsilon = 1e-8
	var sum float64
	for _, x := range row {
		sum += x
	}
	mean := sum / float64(len(row))
	for i := range row {
		row[i] -= mean
	}
	deviation := math.Sqrt(dot(row, row) / float64(len(row)))
	for i := range row {
		row[i] /= deviation + epsilon
	}
}

func dot(a, b []float64) float64 {
	var sum float64
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
