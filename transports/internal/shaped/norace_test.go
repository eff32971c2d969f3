//go:build !race

package shaped

const raceDetector = false
