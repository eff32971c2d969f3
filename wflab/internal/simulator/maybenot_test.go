package simulator

import (
	"math"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

func TestTamarawAsMachinesCostsWhatOursDoes(t *testing.T) {
	loads := page.Set{Sites: har.Generated(1, 8, 1, 0).Sites}.Loads(page.Draws{Loads: 1, Seed: 1})
	totals := func(spec string) (cells, seconds float64) {
		sim := simulatorOf(t, spec)
		for _, load := range loads {
			sent, stats, err := sim.Load(load)
			if err != nil {
				t.Fatal(err)
			}
			cells, seconds = cells+float64(len(sent)), seconds+stats.ToLastReal.Seconds()
		}
		return cells, seconds
	}
	plainCells, plainSeconds := totals("null")
	nativeCells, nativeSeconds := totals("tamaraw preset=modern")
	cells, seconds := totals("maybenot machines=../../../configs/tamaraw.machines")
	for name, ratio := range map[string]float64{
		"bandwidth": (cells - plainCells) / (nativeCells - plainCells),
		"time":      (seconds - plainSeconds) / (nativeSeconds - plainSeconds),
	} {
		if !(math.Abs(ratio-1) <= 0.1) {
			t.Errorf("the %s overhead is %.3f times the native one", name, ratio)
		}
	}
}
