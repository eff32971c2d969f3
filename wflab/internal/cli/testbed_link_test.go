package cli

import (
	"errors"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func TestWithoutRightsOnlyAnUndemandingRunTakesTheRelay(t *testing.T) {
	for flag, want := range map[string]string{
		"--delay=1ms":      "note: the link relays TCP streams",
		"--loss=1":         "--loss needs a link of packets",
		"--congestion=bbr": "Or give --link relay",
		"--link=packets":   "run wflab as root, or under unshare -Ur",
		"--link=cable":     "--link must be",
	} {
		var printed strings.Builder
		cmd := new(cobra.Command)
		cmd.SetErr(&printed)
		addPathFlags(cmd, page.Circuit{}, autoLink)
		if err := cmd.ParseFlags([]string{flag}); err != nil {
			t.Fatal(err)
		}
		packets, err := chooseLink(cmd, cmd.Flag("link").Value.String(), func() error { return errors.New("not permitted") })
		if err != nil {
			printed.WriteString(err.Error())
		}
		if packets || (err == nil) != strings.HasPrefix(want, "note") || !strings.Contains(printed.String(), want) {
			t.Errorf("%s: %s", flag, &printed)
		}
	}
}
