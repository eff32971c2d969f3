package simulator_test

import (
	"fmt"
	"testing"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

func TestChameleonsPresetsKeepTheirCostOnLargePages(t *testing.T) {
	for preset, most := range map[string][2]float64{"light": {0.55, 0.12}, "balanced": {0.90, 0.15}, "strong": {2, 0.25}} {
		spec, err := defenses.Parse("chameleon preset=" + preset)
		if err != nil {
			t.Fatal(err)
		}
		sim, err := simulator.New(spec, simulator.DefaultNetwork(), 1)
		if err != nil {
			t.Fatal(err)
		}
		var total simulator.Stats
		for site := range 30 {
			_, stats, err := sim.Run(fmt.Sprint(site), "", pageload.Model{Seed: 1, Scale: 10}.Visit(site, 0))
			if err != nil {
				t.Fatal(err)
			}
			total.Add(&stats)
		}
		if bandwidth, time := total.BandwidthOverhead(), total.TimeOverhead(); bandwidth > most[0] || time > most[1] {
			t.Errorf("%s: overheads of %.2f and %.2f, want at most %v", preset, bandwidth, time, most)
		}
	}
}
