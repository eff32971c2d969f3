package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPlotShowsTheChosenVisitToItsEnd(t *testing.T) {
	data, out := filepath.Join(t.TempDir(), "traces"), t.TempDir()
	runLab(t, 0, "wrote", "data", "generate", "--sites=3", "--visits=10", "--scale=0.1", "-o", data)
	compare := []string{"compare", data, "-d=tamaraw nseg=5000", "--trees=3", "--min-cells=5", "--no-cache", "-o", out}
	for _, name := range []string{"1-10", "3-0", "1"} {
		if log := runLab(t, 1, `such as "2-9"`, append(compare, "--plot", name)...); strings.Contains(log, "kfp on") {
			t.Errorf("the error came after a training:\n%s", log)
		}
	}
	for _, visit := range []int{2, 9} { // one that is trained on, and one that is tested on
		name := "1-" + string(rune('0'+visit))
		runLab(t, 0, "Wrote", append(compare, "--plot", name)...)
		file, err := os.ReadFile(filepath.Join(data, name))
		if err != nil {
			t.Fatal(err)
		}
		plot := readResults(t, out).Runs[0].Rows[1].Traffic
		if plot.Site != "1" || plot.Visit != visit || plot.Later == 0 || plot.Whole == nil {
			t.Fatalf("want a visit %s that outlasts its first bins, and got %+v", name, plot)
		}
		var payload, lacking int
		for _, b := range plot.Whole.Bins {
			payload, lacking = payload+b[0]+b[2], lacking-b[0]-b[1]-b[2]-b[3]
		}
		for _, b := range plot.Bins {
			lacking += b[0] + b[1] + b[2] + b[3]
		}
		if cells := strings.Count(string(file), "\n"); payload != cells || lacking+plot.Later != 0 {
			t.Errorf("%s has %d cells; the plot has %d, and lacks %d of those sent", name, cells, payload, lacking+plot.Later)
		}
	}
}
