package fit

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/surakav/model"
)

func TestSurakavReadsRoundsAndGaps(t *testing.T) {
	var visit trace.Trace
	for i, dir := range []trace.Direction{1, 1, -1, -1, -1, 1, -1, 1, 1} {
		visit = append(visit, trace.Cell{Time: time.Duration(100 + 10*i), Dir: dir})
	}
	sizes, gaps := burstsOf(visit)
	if got := referenceOf(sizes); !reflect.DeepEqual(got, model.Reference{{2, 3}, {1, 1}, {2, 1}}) || !slices.Equal(gaps, []time.Duration{50, 20}) {
		t.Errorf("got %v and %v", got, gaps)
	}

	gaps = nil
	for ms := range time.Duration(1281) {
		gaps = append(gaps, (1280-ms)*time.Millisecond)
	}
	if q := gapQuantiles(gaps); q[0] != model.MinGap || q[1] != 10*time.Millisecond || q[64] != 640*time.Millisecond || q[128] != model.MaxGap {
		t.Errorf("got %v", q)
	}
}

func TestSurakavWarnsOfAFailedGenerator(t *testing.T) {
	bank := func(round model.Round, lengths ...int) (references []model.Reference) {
		for _, length := range slices.Repeat(lengths, 5) {
			references = append(references, slices.Repeat(model.Reference{round}, length))
		}
		return references
	}
	for want, references := range map[string][]model.Reference{
		"":                                     bank(model.Round{1, 28}, 11, 19, 33),
		"mean of rounds is off":                bank(model.Round{1, 30}, 5, 10, 15),
		"mean of cells in a burst up is off":   bank(model.Round{2, 30}, 10, 20, 30),
		"vary too little in rounds":            bank(model.Round{1, 30}, 19, 20, 21),
		"mean of cells in a burst down is off": bank(model.Round{1, 20}, 10, 20, 30),
	} {
		var out, log strings.Builder
		reportLikeness(&training{out: &out, log: &log}, bank(model.Round{1, 30}, 10, 20, 30), references)
		if !strings.Contains(log.String(), want) || want == "" && log.Len() > 0 || !strings.Contains(out.String(), "20.0 (10 / 20 / 30)") {
			t.Errorf("want %q, got\n%s%s", want, &out, &log)
		}
	}
}
