package sample

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
)

// Groups cuts each site's test visits into full groups of a size, in order.
// If a group is to hold one recording, it cuts each recording's.
func (s *Split) Groups(size int) (groups [][]int) {
	filling := map[[2]int][]int{}
	for i, v := range s.Test.Monitored() {
		key := [2]int{v.Class}
		if s.asked.RepeatRecordings == scoring.OneRecording {
			key[1] = s.Set.Recordings[v.Name].Number
		}
		if filling[key] = append(filling[key], i); len(filling[key]) == size {
			groups, filling[key] = append(groups, filling[key]), nil
		}
	}
	return groups
}

// HeldBy says how many recordings the groups hold, or nothing if that is not known.
func (s *Split) HeldBy(groups [][]int) string {
	mixed := 0
	for _, group := range groups {
		recordings := map[int]bool{}
		for _, i := range group {
			recording, known := s.Set.Recordings[s.Test[i].Name]
			if !known {
				return ""
			}
			recordings[recording.Number] = true
		}
		if len(recordings) > 1 {
			mixed++
		}
	}
	switch mixed {
	case 0:
		return scoring.OneRecording
	case len(groups):
		return scoring.SeveralRecordings
	}
	return scoring.OneOrSeveralRecordings
}

// checkRepeats refuses groups that over a tenth of the tested sites cannot
// fill, since the accuracy would be that of another set of sites.
func (s *Split) checkRepeats() error {
	if len(s.asked.Repeat) == 0 {
		return nil
	}
	if s.asked.RepeatRecordings != "" && s.HeldBy(s.Groups(1)) == "" {
		return errors.New("--repeat-recordings is for pages, and DATA holds traces whose recordings are not known")
	}
	asked, most, of := slices.Max(s.asked.Repeat), 0, ""
	tested := len(slices.Compact(s.Test.Monitored().Classes()))
	for tested > 0 && most < asked && s.sitesFilling(most+1) >= tested-tested/10 {
		most++
	}
	if s.asked.RepeatRecordings == scoring.OneRecording {
		of = " of one recording, for --repeat-recordings one"
	}
	if asked > most {
		return fmt.Errorf("--repeat %d needs that many test visits to nine sites in ten, and they have only %d%s; see --test-visits, and --loads for pages", asked, most, of)
	}
	if s.asked.RepeatRecordings == scoring.SeveralRecordings && s.HeldBy(s.Groups(asked)) == scoring.OneRecording {
		return errors.New("--repeat-recordings several needs test loads of several recordings, and each site's are of one")
	}
	return nil
}

func (s *Split) sitesFilling(size int) int {
	sites := map[int]bool{}
	for _, group := range s.Groups(size) {
		sites[s.Test[group[0]].Class] = true
	}
	return len(sites)
}
