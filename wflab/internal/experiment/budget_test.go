package experiment

import (
	"io"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses"
)

func TestAnAttacksOwnOptions(t *testing.T) {
	resolve := func(spec string) (version string, err error) {
		attacks, _, err := NewLab(defenses.Registry{}, io.Discard).resolve(Plan{Protocol: DefaultProtocol(), Attacks: []string{spec}})
		if err != nil {
			return err.Error(), err
		}
		return attacks[0].Version(), nil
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
