package report

import (
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func TestConfusionPoolsTheSeedsOfTheStrongestAttack(t *testing.T) {
	// Each letter is a test visit's site or answer. A capital was rejected, and _ is unmonitored.
	seed := func(tested string, answers ...string) results.Run {
		run := results.Run{Protocol: results.Protocol{OpenWorld: true}, Rows: []results.Row{{Label: "front"}}}
		for _, site := range strings.Split(tested, "") {
			run.Tested = append(run.Tested, results.TestVisit{Site: strings.Trim(site, "_")})
		}
		for slot, letters := range answers {
			s := results.Score{Attack: []string{"kfp", "rf"}[slot], Variant: results.Variant{Loaded: 100}}
			s.Predictions = &results.Predictions{Sites: strings.Split(strings.ToLower(letters), ""), Confidence: make([]float32, len(letters))}
			for i, site := range s.Predictions.Sites {
				s.Predictions.Unmonitored = append(s.Predictions.Unmonitored, site[0] != letters[i])
				if right := map[bool]float64{true: 1}[site[0] == tested[i]]; tested[i] != '_' {
					s.Accuracy.Value += right
					s.Sites = append(s.Sites, results.SiteAccuracy{Site: tested[i : i+1], Visits: 1, Accuracy: right})
				}
			}
			run.Rows[0].Scores = append(run.Rows[0].Scores, s)
		}
		return run
	}
	// kfp wins under the first seed, which lost a site, and rf on average.
	run := results.MeanOf([]results.Run{seed("aa_", "aaA", "acA"), seed("aab__", "bbaAA", "aAbBb")})

	chart := confusionFigure(run).Charts[0]
	var got []string
	for _, b := range chart.Boxes[1:] {
		column, row := int((b.X-chart.Left)/b.Side), int((b.Y-chart.Top)/b.Side)
		got = append(got, string([]byte{"abc_"[row], "abc_"[column], ' '})+b.Tip)
	}
	want := []string{
		"aa a taken for a: 2 of 4", "ac a taken for c: 1 of 4", "__ (unmonitored) taken for (unmonitored): 2 of 3",
		"a_ a taken for (unmonitored): 1 of 4", "bb b taken for b: 1 of 1", "_b (unmonitored) taken for b: 1 of 3",
	}
	if chart.Title != "front, by rf" || !slices.Equal(got, want) {
		t.Errorf("%s has %q, want %q", chart.Title, got, want)
	}
	if got, want := siteTables(run)[0].Rows, [][]string{{"a", "4", "75.0"}, {"b", "1", "100.0"}}; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("the sites are %q, want %q", got, want)
	}
	lines, err := encodeConfusion(results.Results{Runs: []results.Run{run}})
	for _, want := range []string{",site,answer,visits\n", ",front,kfp,0,false,100,,a,b,2\n", ",front,rf,0,false,100,,,b,1\n"} {
		if err != nil || !strings.Contains(string(lines), want) {
			t.Errorf("no %q (%v) in:\n%s", want, err, lines)
		}
	}
}
