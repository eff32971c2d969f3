package today

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/transports/base"
)

func TestADayEndsAtMidnightUTC(t *testing.T) {
	midnight := time.Date(2030, 1, 2, 0, 0, 0, 0, time.UTC)
	late := midnight.Add(-time.Second).In(time.FixedZone("east", 3600))
	var tally Tally
	tally.Record(base.Frame{Time: late, Payload: 1, Padding: 2})
	tally.Record(base.Frame{Time: late, Payload: 10, Padding: 20})
	if got := tally.On(late); got.Data != 11 || got.Padding != 22 || tally.On(midnight) != (Totals{}) {
		t.Errorf("%+v, and then %+v", got, tally.On(midnight))
	}
	tally.Record(base.Frame{Time: midnight, Payload: 5})
	if got := tally.On(midnight); got.Data != 5 || got.Padding != 0 {
		t.Errorf("%+v", got)
	}
}

func TestTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "today")
	if k, err := Load(path); err != nil || k != (Kept{}) {
		t.Errorf("with no file: %+v, %v", k, err)
	}
	want := Kept{Totals{1, 2, 3}, inforce.CapUse{Bytes: 4, Until: time.Date(2030, 1, 2, 3, 0, 0, 0, time.UTC)}}
	err := Save(path, want)
	if got, loadErr := Load(path); errors.Join(err, loadErr) != nil || got != want {
		t.Errorf("%+v, %v, %v", got, err, loadErr)
	}
	for text, fault := range map[string]string{
		"": "damaged", `{"version":1,"data_bytes":-1}`: "damaged", `{"day":1}`: "damaged", `{"version":2,"day":"x"}`: "version 2",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), fault) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add(`{"version":1,"day":1,"data_bytes":2,"padding_bytes":3,"padding_cap":{"bytes":4,"until":"2030-01-02T03:00:00Z"}}`)
	f.Fuzz(func(t *testing.T, text string) {
		if k, _ := parse(strings.NewReader(text)); k.Data+k.Padding+k.Cap.Bytes < 0 {
			t.Errorf("%+v", k)
		}
	})
}
