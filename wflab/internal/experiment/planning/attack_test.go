package planning

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
)

func TestAnAttacksOwnOptions(t *testing.T) {
	resolve := func(spec string) (version string, err error) {
		r, err := Catalog{Attacks: neural.Attacks()}.Resolve(Plan{Protocol: DefaultProtocol(), Attacks: []string{spec}})
		if err != nil {
			return err.Error(), err
		}
		return r.Chosen[0].Version(), nil
	}
	on, err := resolve("laserbeak attention=on width=0.5")
	off, _ := resolve("laserbeak attention=off width=0.5")
	plain, _ := resolve("laserbeak width=0.5")
	if err != nil || on == off || off != plain {
		t.Errorf("cached as %q with attention, %q without, and %q by default", on, off, plain)
	}
	for _, spec := range []string{"laserbeak attention=2", "df attention=on"} {
		if said, err := resolve(spec); err == nil || !strings.Contains(said, "attention") {
			t.Errorf("%s: got %q", spec, said)
		}
	}
}

func FuzzSweep(f *testing.F) {
	f.Add("front a={1,2} b={3}")
	f.Fuzz(func(t *testing.T, spec string) {
		if specs, err := Sweep(spec); err == nil && (len(specs) == 0 || len(specs) > maxSettings) {
			t.Errorf("%d specs", len(specs))
		}
	})
}
