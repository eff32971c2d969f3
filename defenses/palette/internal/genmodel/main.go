// Command genmodel writes Palette's built-in model, fitted on visits that the
// page-load model makes.
package main

import (
	"context"
	"log"
	"os"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/defenses/palette/fit"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
)

// No dataset that the lab generates by default has this seed, so the model is
// not fitted on the inputs that it is measured on.
const (
	seed   = 0x9A1E77E
	sites  = 120
	visits = 50
)

func generate() ([]byte, error) {
	training := make([]fit.Site, sites)
	for site := range training {
		for visit := range visits {
			training[site].Visits = append(training[site].Visits, fit.NewTAM(pageload.Model{Seed: seed}.Visit(site, visit)))
		}
	}
	sets, err := fit.Fit(context.Background(), training, fit.Defaults(), func(int) {})
	if err != nil {
		return nil, err
	}
	for i := range sets {
		sets[i].Sites = nil // no user's dataset holds these sites
	}
	return model.Encode(sets)
}

func main() {
	file, err := generate()
	if err == nil {
		err = os.WriteFile("builtin.model", file, 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}
