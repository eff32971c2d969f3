package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/check"
)

func newCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check LINE",
		Short: "Explain a bridge line, a SPEC or a torrc, and find its mistakes",
		Long: `Check prints the options in force, their cost on generated pages, and each
mistake with its remedy. It connects to nothing, and prints no key, cert or
bridge address. The exit status is 1 if there is a mistake.

LINE is a bridge line, a SPEC, the name of a torrc or of a file of bridge lines,
or - for standard input, which keeps a line out of the shell's history.`,
		Example: `  wflab check /etc/tor/torrc
  wflab check "chameleon preset=light"
  wflab check "front 192.0.2.1:8444 FINGERPRINT cert=..."`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, words []string) error {
			report, err := checkInput(strings.Join(words, " "), cmd.InOrStdin())
			if err == nil {
				err = report.Write(cmd.OutOrStdout())
			}
			if err == nil && report.Mistakes() > 0 {
				err = fmt.Errorf("mistakes found: %d", report.Mistakes())
			}
			return err
		},
	}
}

func checkInput(input string, stdin io.Reader) (*check.Report, error) {
	if input == "-" {
		return check.File("stdin", stdin)
	}
	info, err := os.Stat(input)
	meantAsFile := !strings.ContainsAny(input, " =:") && (strings.ContainsAny(input, `./\`) || strings.Contains(input, "torrc"))
	if (err != nil || info.IsDir()) && !meantAsFile {
		return check.Line(input), nil
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("there is no such file") // unnamed: the word may be a cert
	}
	file, err := os.Open(input)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return check.File(input, file)
}
