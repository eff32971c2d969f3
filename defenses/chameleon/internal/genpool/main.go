// Command genpool writes the built-in pool: HiLoD's choice from visits that the
// page-load model makes.
package main

import (
	"context"
	"log"
	"os"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/hilod"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
)

// No dataset that the lab generates by default has this seed, so the built-in
// targets are not among the inputs that it measures.
const (
	seed   = 0xC4A3E1E0
	sites  = 500
	visits = 4
)

func choose() ([]trace.Trace, error) {
	var (
		traces   []trace.Trace
		features [][]float64
		labels   []int
	)
	for i := range sites * visits {
		t := pageload.Model{Seed: seed}.Visit(i/visits, i%visits)
		traces, features, labels = append(traces, t), append(features, hilod.Features(t)), append(labels, i/visits)
	}
	scores, err := hilod.Score(context.Background(), features, labels, hilod.DefaultNeighbors, nil)
	var chosen []trace.Trace
	for _, i := range hilod.Select(scores, hilod.DefaultRatio) {
		chosen = append(chosen, traces[i])
	}
	return chosen, err
}

func main() {
	traces, err := choose()
	if err != nil {
		log.Fatal(err)
	}
	file, err := pool.Encode(traces)
	if err == nil {
		err = os.WriteFile("builtin.pool", file, 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}
