package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
)

// newManualCommand writes wflab(1) from the help texts, so the two cannot differ.
func newManualCommand() *cobra.Command {
	return &cobra.Command{
		Use: "manual", Short: "Print the man page", Hidden: true, Args: cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			w, root := cmd.OutOrStdout(), cmd.Root()
			fmt.Fprintf(w, ".TH WFLAB 1 \"\" \"Chameleon %s\"\n.SH NAME\nwflab \\- %s\n", root.Version, root.Short)
			fmt.Fprint(w, ".SH SYNOPSIS\n.B wflab\n.I COMMAND\n.RI [ flags ]\n.SH COMMANDS\n")
			writeCommands(w, root)
			fmt.Fprint(w, ".SH SEE ALSO\n.BR chameleon\\-proxy (1),\n.BR tor (1),\nand the pages in share/doc/chameleon.\n")
		},
	}
}

func writeCommands(w io.Writer, parent *cobra.Command) {
	escape := strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n", "\n\\&").Replace
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() || cmd.Name() == "completion" {
			continue
		}
		fmt.Fprintf(w, ".SS %s\n.nf\n\\&%s\n.fi\n", escape(cmd.UseLine()), escape(cmp.Or(cmd.Long, cmd.Short)))
		for _, block := range []string{cmd.LocalFlags().FlagUsagesWrapped(72), cmd.Example} {
			if block != "" {
				fmt.Fprintf(w, ".PP\n.nf\n\\&%s\n.fi\n", escape(strings.TrimRight(block, "\n")))
			}
		}
		writeCommands(w, cmd)
	}
}
