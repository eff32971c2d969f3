package simulator

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

var picture = flag.String("picture", "", "draw one page's paths into this SVG file")

func TestOnePageTakesManyPaths(t *testing.T) {
	const paths = 5
	sim, seen := simulatorOf(t, "chameleon"), map[string]bool{}
	p, _ := builtinLoads(6)[5].Draw()
	var loads []trace.Trace
	for n := range paths {
		cells, stats, err := sim.Play(fmt.Sprint("path ", n), "", p, usualCircuit())
		if err != nil {
			t.Fatal(err)
		}
		loads, seen[fmt.Sprint(stats.Transcript)] = append(loads, cells), true
	}
	if len(seen) < paths {
		t.Errorf("%d loads on one circuit took %d paths", paths, len(seen))
	}
	if *picture != "" {
		if err := os.WriteFile(*picture, []byte(drawPaths(loads)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// drawPaths draws the down cells of each quarter second, and the real ones among them.
func drawPaths(loads []trace.Trace) string {
	const left, pitch, seconds, perSecond, bin, cellsAPixel = 70, 78, 45, 17, 250 * ms, 5.5
	var b strings.Builder
	height := 30 + pitch*len(loads)
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 860 %d" font-family="sans-serif" font-size="14" fill="#222">`+"\n", height+28)
	fmt.Fprintf(&b, `<rect width="100%%" height="100%%" fill="#fff"/><text x="%d" y="20">Cells a second towards the client: <tspan fill="#777">all that an observer sees</tspan>, and <tspan fill="#0072b2">the real ones</tspan></text>`+"\n", left)
	for n, cells := range loads {
		var counts [2][seconds * time.Second / bin]float64
		for _, c := range cells {
			if i := int((c.Time - 50*ms) / bin); c.Dir == trace.Down && i < len(counts[0]) {
				if counts[0][i]++; !c.Dummy {
					counts[1][i]++
				}
			}
		}
		floor := 30 + pitch*(n+1)
		fmt.Fprintf(&b, `<text x="8" y="%d">Load %d</text>`+"\n", floor-4, n+1)
		for kind, color := range []string{"#c5cbd0", "#0072b2"} {
			fmt.Fprintf(&b, `<path fill="%s" d="M%d %d`, color, left, floor)
			for _, count := range counts[kind] {
				fmt.Fprintf(&b, "V%.1fh%g", float64(floor)-count/cellsAPixel, perSecond*bin.Seconds())
			}
			fmt.Fprintf(&b, "V%dz\"/>\n", floor)
		}
	}
	for second := 0; second <= seconds; second += 5 {
		fmt.Fprintf(&b, `<text x="%d" y="%d" text-anchor="middle">%d s</text>`+"\n", left+second*perSecond, height+20, second)
	}
	return b.String() + "</svg>\n"
}
