package report

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
)

func TestNoFalseAlarmIsNotPerfectPrecision(t *testing.T) {
	precision := []scoring.AtBaseRate{{Estimate: scoring.Estimate{Value: 1, Low: 0.12, High: 1}}}
	for want, a := range map[string]scoring.Alarms{
		"all|60.0|0|≥ 12.0":                    {Right: 6, Precision: precision},
		"surer half|60.0|1|100.0 (12.0–100.0)": {Strict: true, Right: 6, False: 1, Precision: precision},
		"all|0.0|0|-":                          {Precision: precision},
	} {
		if got := strings.Join(alarmCells(a, 10), "|"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
