package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/check"
	"github.com/chameleon-pt/chameleon/wflab/internal/machines"
)

func newCheckCommand(known transports.Registry) *cobra.Command {
	var live bool
	var timeout time.Duration
	var explaining *explainFlags
	cmd := &cobra.Command{
		Use:   "check LINE",
		Short: "Explain a bridge line, a SPEC, a torrc or a Maybenot machine, and find its mistakes",
		Long: `Check prints the options in force, their cost on generated pages, and each
mistake with its remedy. It reads a torrc as tor does, and asks tor too if that
is installed. It prints no key, cert, password or bridge address, and without
--live it connects to nothing. The exit status is 1 if there is a mistake.

LINE is a bridge line, a SPEC, the name of a torrc or of a file of bridge lines,
or - for standard input, which keeps a line out of the shell's history.
It may also be a Maybenot machine's string, or the name of a file of them.`,
		Example: `  wflab check /etc/tor/torrc
  wflab check "chameleon preset=light"
  wflab check "front 192.0.2.1:8444 FINGERPRINT cert=..."
  wflab check --live - < chameleon_bridgeline.txt
  wflab check "maybenot machines=configs/bursts.machines"`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, words []string) error {
			if timeout <= 0 {
				return errors.New("--timeout must be more than 0")
			}
			input := strings.Join(words, " ")
			name, file, err := openCheckInput(input, cmd.InOrStdin())
			if err != nil {
				return err
			}
			if file != nil {
				defer file.Close()
			}
			var report *check.Report
			switch {
			case live:
				if file != nil {
					if input, err = check.OnlyLine(known, name, file); err != nil {
						return fmt.Errorf("--live: %w", err)
					}
				}
				report, err = check.Live(cmd.Context(), known, input, timeout, func() {
					fmt.Fprint(cmd.OutOrStdout(), "Connecting directly, not through tor or a proxy: your network and the bridge see it.\n\n")
				})
			case file != nil:
				report, err = check.ThisMachine(known).File(cmd.Context(), name, file)
			default:
				report = check.Line(known, input)
			}
			if err != nil {
				return err
			}
			return writeCheck(cmd, report, explaining)
		},
	}
	cmd.Flags().BoolVar(&live, "live", false, "connect directly to the bridge of one line, and report what it runs")
	cmd.Flags().DurationVar(&timeout, "timeout", 20*time.Second, "with --live, how long to wait for the bridge")
	explaining = addExplainFlags(cmd)
	return cmd
}

func writeCheck(cmd *cobra.Command, report *check.Report, explaining *explainFlags) error {
	outcome := fmt.Errorf("mistakes found: %d", report.Mistakes())
	if report.Mistakes() == 0 {
		outcome = explaining.apply(cmd, report.Machines())
	}
	return errors.Join(report.Write(cmd.OutOrStdout()), outcome)
}

// openCheckInput returns no file if the input is itself the line.
func openCheckInput(input string, stdin io.Reader) (name string, file io.ReadCloser, err error) {
	if input == "-" {
		return "stdin", io.NopCloser(stdin), nil
	}
	info, err := os.Stat(input)
	meantAsFile := !machines.InText(input) && !strings.ContainsAny(input, " =:") && (strings.ContainsAny(input, `./\`) || strings.Contains(input, "torrc"))
	if (err != nil || info.IsDir()) && !meantAsFile {
		return "", nil, nil
	}
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil, errors.New("there is no such file") // unnamed: the word may be a cert
	}
	file, err = os.Open(input)
	return input, file, err
}
