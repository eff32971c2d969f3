package experiment

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

func TestFirstLookNamesAllThatItLacks(t *testing.T) {
	t.Setenv("WFLAB_PYTHON", "/nonexistent")
	lab := NewLab(defenses.Registry{}, io.Discard)
	release, err := lab.OpenCache(CacheChoice{None: true})
	if err != nil {
		t.Fatal(err)
	}
	defer release()
	plan := planning.Plan{Protocol: planning.DefaultProtocol(), Attacks: []string{"kfp trees=5"}}
	plan.Sites, plan.Loads = 2, 3
	if plan, err = lab.FirstLook(plan); err != nil {
		t.Fatal(err)
	}
	run, err := lab.Run(t.Context(), sample.Data{Set: dataset.FromPages(har.Builtin())}, plan)
	if err != nil {
		t.Fatal(err)
	}
	measured := []string{"null"}
	for _, row := range run.Rows {
		if measured = append(measured, row.Defense); row.SiteAware || row.Cost.Browsing != nil || len(row.Scores) != 1 {
			t.Errorf("%s: %+v", row.Label, row)
		}
	}
	for _, d := range lab.Defenses.All() {
		if slices.Contains(measured, d.Name) == strings.Contains(run.Notes[0], " "+d.Name) {
			t.Errorf("%s must be either measured or named in %q", d.Name, run.Notes[0])
		}
	}
	if !slices.Contains(measured, "chameleon") || !slices.Contains(measured, "palette") {
		t.Errorf("measured only %v", measured)
	}
}
