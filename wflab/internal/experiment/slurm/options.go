package slurm

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

const whyOwned = "wflab names, orders and follows the jobs itself"

// ownedOptions would keep a run from finding or ordering its jobs.
func ownedOptions() []string {
	return []string{"--array", "--chdir", "--clusters", "--dependency", "--error", "--job-name", "--output", "--test-only", "--wait", "--wrap"}
}

// ParseOptions returns sbatch's options from texts that each hold one or more.
// It refuses those that would keep a run from finding or ordering its jobs.
func ParseOptions(texts []string) (options []string, err error) {
	for _, text := range texts {
		for option := range strings.SplitSeq(strings.ReplaceAll(strings.TrimSpace(text), " --", "\x00--"), "\x00") {
			option = strings.TrimSpace(option)
			name, _, _ := strings.Cut(option, "=")
			if len(name) < 3 || !strings.HasPrefix(name, "--") || strings.ContainsAny(name, " \t\n") {
				return nil, fmt.Errorf("%q: write sbatch's options in their long form, such as --partition=gpu", option)
			}
			// sbatch takes the start of an option for the whole.
			if slices.ContainsFunc(ownedOptions(), func(own string) bool { return strings.HasPrefix(own, name) }) {
				return nil, fmt.Errorf("%s cannot be passed on, since %s", name, whyOwned)
			}
			options = append(options, option)
		}
	}
	return options, nil
}

// standsForOwnedOption takes a variable's name. All but two are named after their option.
func standsForOwnedOption(name string) bool {
	option, ok := strings.CutPrefix(name, "SBATCH_")
	return name == "SLURM_CLUSTERS" || name == "SBATCH_ARRAY_INX" ||
		ok && slices.Contains(ownedOptions(), "--"+strings.ToLower(strings.ReplaceAll(option, "_", "-")))
}

// ignoredVariables names those that are set, and that sbatch will not see.
func ignoredVariables() (names []string) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); standsForOwnedOption(name) {
			names = append(names, name)
		}
	}
	return names
}

// environment is that of Slurm's programs. It also lacks variables such as
// SQUEUE_PARTITION, which would hide jobs.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return standsForOwnedOption(name) || strings.HasPrefix(name, "SQUEUE_") || strings.HasPrefix(name, "SCANCEL_")
	})
}
