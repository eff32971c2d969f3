package cli

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOwnBudgetsAndThePageOfFronts(t *testing.T) {
	data, out := filepath.Join(t.TempDir(), "traces"), t.TempDir()
	runLab(t, 0, "wrote", "data", "generate", "--sites=3", "--visits=10", "--scale=0.1", "-o", data)
	runLab(t, 1, "option width", "compare", data, "-a", "rf width=99")
	runLab(t, 1, "two budgets", "compare", data, "-a", "kfp", "-a", "kfp trees=3")
	runLab(t, 0, "kfp has a budget of its own: trees=7", "compare", data, "-a", "kfp trees=7", "--trees=50", "--min-cells=5", "--no-cache",
		"-d", "front n-server={1,2,3,4} n-client=1", "-d", "tamaraw nseg={1,2,3,4}", "-o", out, "--markdown", filepath.Join(out, "my page.md"))
	if trees := readResults(t, out).Runs[0].Rows[0].Scores[0].Settings["trees"]; trees != 7.0 {
		t.Errorf("the forest had %v trees", trees)
	}

	page, err := os.ReadFile(filepath.Join(out, "my page.md"))
	if err != nil || !strings.Contains(string(page), "](my%20page-1.svg)") {
		t.Fatalf("the page does not show the chart (%v):\n%s", err, page)
	}
	image, err := os.ReadFile(filepath.Join(out, "my page-1.svg"))
	if err != nil {
		t.Fatal(err)
	}
	var svg struct {
		Dots []struct{} `xml:"g>circle"`
	}
	// Nine rows on two charts, and three keys.
	if err := xml.Unmarshal(image, &svg); err != nil || len(svg.Dots) != 2*9+3 {
		t.Errorf("the chart has %d dots (%v)", len(svg.Dots), err)
	}
}
