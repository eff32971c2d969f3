package cli

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestFitAdaptiveTamaraw(t *testing.T) {
	t.Chdir(t.TempDir())
	fit := strings.Fields("fit adaptivetamaraw traces --set-size 2 --trees 4 -o model")
	runLab(t, 0, "", "data", "generate", "--sites=4", "--visits=6", "-o", "traces")
	runLab(t, 0, "computed on the training visits", fit...)

	overheads := func(spec string) (sum float64) {
		output := runLab(t, 0, "", "simulate", "traces", "-d", spec)
		for _, match := range regexp.MustCompile(`overhead +([0-9.]+)%`).FindAllStringSubmatch(output, -1) {
			percent, _ := strconv.ParseFloat(match[1], 64)
			sum += percent
		}
		return sum
	}
	if adaptive, global := overheads("adaptivetamaraw model=model"), overheads("tamaraw"); adaptive >= global {
		t.Errorf("the overheads add up to %v%%, and on the global periods to %v%%", adaptive, global)
	}

	for flag, want := range map[string]string{
		"--set-size=0": "set size", "--patterns=0": "patterns", "--alpha=NaN": "alpha", "--trees=0": "trees",
		"--nseg=0": "nseg", "--nseg=10000": "would pad", "--rho-server=0": "rho-server",
	} {
		runLab(t, 1, want, append(fit, flag)...)
	}
}
