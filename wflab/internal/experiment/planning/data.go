package planning

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Meet fits the plan to its data. It joins the test data to the rest, turns pages
// into loads and fills in their defaults. It returns the data to split, and how.
func (r *Resolved) Meet(ctx context.Context, data sample.Data) (_ sample.Data, asked sample.Request, err error) {
	if !data.Set.Timed && len(r.Settings)+len(r.Stages) > 0 {
		return data, asked, errors.New("the dataset holds directions only; defenses and --stages need the time of each cell")
	}
	if flag := flagForPages(r.Protocol); flag != "" && data.Set.Pages == nil && data.Loads == nil {
		return data, asked, fmt.Errorf("%s is for pages, and DATA holds traces", flag)
	}
	var by string
	if data.Set, by, err = r.chooseTest(ctx, data.Set); err == nil && data.Loads == nil {
		data, err = r.loadPages(data)
	}
	return data, sample.Request{Protocol: r.Protocol, By: by, Attacked: len(r.Chosen) > 0, NeedsPool: r.NeedsPool(), Recorded: r.Recorded}, err
}

// chooseTest joins the plan's test data to a set, and says what sets the split.
func (r *Resolved) chooseTest(ctx context.Context, set *dataset.Set) (_ *dataset.Set, by string, err error) {
	switch {
	case r.Test != nil:
		joined, unknown, err := dataset.Join(ctx, set, r.TestSet, r.TestOrigin.Options)
		if err != nil {
			return nil, "", fmt.Errorf("--test: %w", err)
		}
		if len(unknown) > 0 {
			r.note(fmt.Sprintf("Sites of %s that are left out because the training data lacks them: %d, such as %q.", r.Test.Name, len(unknown), unknown[0]))
		}
		return joined, results.SplitByTestData, nil
	case !set.IsSplit():
	case r.TestRecording != nil:
		return nil, "", errors.New("--test-recording cannot go with DATA's train and test folders, which choose the tested recordings already")
	case set.Pages == nil && (r.TrainVisits != nil || r.TestVisits != nil):
		r.note("The data's train and test parts are pooled, since --train-visits or --test-visits sets the split.")
	default:
		by = results.SplitByFolders
	}
	return set, by, nil
}

// loadPages turns pages, if that is what the data holds, into loads.
func (r *Resolved) loadPages(data sample.Data) (sample.Data, error) {
	pages := data.Set.Pages
	loads, err := sample.NewData(data.Set, r.Draws(), r.Network)
	if err != nil || pages == nil {
		return data, err
	}
	if r.TrainVisits.Overlaps(r.TestVisits) { // a load has one side, even with --test
		return data, errOverlap
	}
	if n := r.TestRecording; n != nil {
		if err := sample.CheckTestRecording(pages.FirstSites(r.Sites), *n); err != nil {
			return data, err
		}
	}
	r.Loads, r.Pauses = cmp.Or(r.Loads, sample.DefaultLoads), cmp.Or(r.Pauses, page.KeepPauses)
	if r.Pauses == page.CutPauses {
		r.note(page.CutNote)
	} else if len(r.Stages) > 0 {
		r.note("Stages are shares of a whole visit's duration, and a page has often loaded after a tenth of that. --pauses cut makes them shares of the load.")
	}
	if r.Network.RoundTrip != simulator.DefaultNetwork().RoundTrip {
		r.note("--round-trip is for traces. A page's is drawn for each load, or set by --circuit.")
	}
	if !r.AsGiven && (len(pages.Sites) == 1 || r.Loads == 1) {
		r.Chosen, r.Leakage, r.Recover, r.Stages = nil, false, nil, nil
		r.note("Only costs were measured: an attack needs at least 2 sites, and 2 loads of each.")
	}
	return loads, nil
}

// note leaves the caller's plan as it is.
func (r *Resolved) note(text string) { r.Notes = append(slices.Clip(r.Notes), text) }
