package planning

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/recovery"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// The most that a budget may ask for.
const maxLength, maxWidth, maxRounds = 1_000_000, 8, 10_000

const maxSeeds, maxRepeat = 100, 1000

func checkProtocol(p results.Protocol) error {
	within := func(values []int, low, high int) bool {
		return !slices.ContainsFunc(values, func(v int) bool { return v < low || v > high })
	}
	b := p.Budget
	switch {
	case p.Sites < 0 || p.Sites == 1:
		return errors.New("--sites must be at least 2, or 0 for all")
	case p.TrainSize < 0:
		return errors.New("--train-size must be at least 1, or 0 for all")
	case p.MinCells < 1:
		return errors.New("--min-cells must be at least 1")
	case len(p.Seeds) > maxSeeds || len(slices.Compact(slices.Sorted(slices.Values(p.Seeds)))) < len(p.Seeds):
		return fmt.Errorf("--seeds takes up to %d, and none twice", maxSeeds)
	case len(p.Copies) == 0 && !p.Fresh || !within(p.Copies, 1, 100):
		return errors.New("--copies must lie between 1 and 100, or be fresh")
	case len(p.Copies) == 0 && len(p.Recover) > 0:
		return errors.New("--recover cleans a fixed set of traces, so --copies needs a number, as in --copies 1,fresh")
	case !within(p.Stages, 1, 100):
		return errors.New("--stages are percentages, from 1 to 100")
	case !within(p.Repeat, 1, maxRepeat):
		return fmt.Errorf("--repeat must lie between 1 and %d", maxRepeat)
	case !(p.Paired > 0 && p.Paired <= 1):
		return errors.New("--paired must be above 0 and at most 1")
	case p.TrainUndefended && copiesAnew(p):
		return errors.New("--copies are defended training traces, so they cannot go with --train-undefended")
	case p.Browsing && (p.TrainUndefended || p.OpenWorld):
		return errors.New("--browsing trains on defended links in a closed world, so it cannot go with --train-undefended or --open-world")
	case b.Length < 0 || b.Length > maxLength:
		return fmt.Errorf("--length must lie between 0 and %d", maxLength)
	case !(b.Width >= 0 && b.Width <= maxWidth):
		return fmt.Errorf("--width must lie between 0 and %d", maxWidth)
	case !within([]int{b.Epochs}, 0, maxRounds):
		return fmt.Errorf("--epochs must lie between 0 and %d", maxRounds)
	case !within([]int{b.Trees}, 0, maxRounds):
		return fmt.Errorf("--trees must lie between 0 and %d", maxRounds)
	}
	for _, spec := range p.Recover {
		if _, err := recovery.Parse(spec); err != nil {
			return fmt.Errorf("--recover: %w", err)
		}
	}
	return cmp.Or(p.Network.Check(), sample.CheckDraws(p.Draws(), 1, p.Network), checkTest(p))
}

var errOverlap = errors.New("--train-visits and --test-visits overlap")

// checkTest finds the faults in the settings that say what is tested on.
func checkTest(p results.Protocol) error {
	switch {
	case p.Test == nil && p.TrainVisits.Overlaps(p.TestVisits):
		return errOverlap
	case p.Test != nil && p.TestRecording != nil:
		return errors.New("--test and --test-recording both choose what is tested on; give one")
	case p.TestCircuit.RoundTrip != 0 && p.TestCircuit.RoundTrip < 2*p.Network.Delay:
		return errors.New("--test-circuit gives the whole round trip, so it must be at least twice --delay")
	case p.RepeatRecordings == "":
	case p.RepeatRecordings != scoring.OneRecording && p.RepeatRecordings != scoring.SeveralRecordings:
		return fmt.Errorf("--repeat-recordings %q: want one or several", p.RepeatRecordings)
	case !slices.ContainsFunc(p.Repeat, func(visits int) bool { return visits > 1 }):
		return errors.New("--repeat-recordings needs --repeat with 2 visits or more")
	case p.RepeatRecordings == scoring.SeveralRecordings && p.TestRecording != nil:
		return errors.New("--repeat-recordings several cannot go with --test-recording, which tests on one")
	}
	return nil
}

// flagForPages names a setting, if there is one, that means nothing for traces.
func flagForPages(p results.Protocol) string {
	switch {
	case p.Browsing:
		return "--browsing"
	case p.TestRecording != nil:
		return "--test-recording"
	case p.TestCircuit.RoundTrip != 0:
		return "--test-circuit"
	}
	return ""
}

func copiesAnew(p results.Protocol) bool {
	return p.Fresh || slices.ContainsFunc(p.Copies, func(n int) bool { return n > 1 })
}
