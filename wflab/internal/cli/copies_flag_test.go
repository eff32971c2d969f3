package cli

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
)

func TestCopiesInFlagsAndFiles(t *testing.T) {
	for _, c := range []struct{ file, flags, want string }{
		{"", "", "[1] false"},
		{"", "--copies 1,4", "[1 4] false"},
		{"", "--copies fresh", "[] true"},
		{"", "--copies 2 --copies fresh,3", "[2 3] true"},
		{"copies = fresh", "", "[] true"},
		{"copies = 1, fresh\ncopies = 4", "", "[1 4] true"},
		{"copies = fresh", "--copies 2", "[2] false"},
		{"copies = stale", "", `want numbers or fresh, not "stale"`},
		{"copies = 0,fresh", "", "between 1 and 100"},
	} {
		cmd := &cobra.Command{}
		addCompareFlags(cmd)
		if err := cmd.ParseFlags(strings.Fields(c.flags)); err != nil {
			t.Fatal(err)
		}
		_, plans, err := readExperiment(writeExperiment(t, "defense = front\n"+c.file), cmd.Flags(), experiment.NewLab(defenses.Registry{}, io.Discard))
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(plans[0].Copies, plans[0].Fresh)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q and %q: got %q, want %q", c.file, c.flags, got, c.want)
		}
	}
}
