package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/machines"
)

const machinesHelp = `MACHINES is a file of readable machines or of their strings, a Maybenot defense
list, one machine's string, or - for standard input. See docs/maybenot.md.`

func newMaybenotCommand() *cobra.Command {
	cmd := newGroupCommand("maybenot", "Explain, draw and convert Maybenot machines")
	cmd.AddCommand(newMaybenotExplainCommand(), newMaybenotConvertCommand())
	return cmd
}

func newMaybenotExplainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "explain MACHINES",
		Short:   "Say in words what each state does, and draw the machines",
		Long:    "Explain says in words what each state of a defense's machines does.\n\n" + machinesHelp,
		Example: "  wflab maybenot explain configs/tamaraw.machines --dot tamaraw.dot",
		Args:    cobra.ExactArgs(1),
	}
	flags := addExplainFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		list, err := readMachines(cmd, args[0])
		if err != nil {
			return err
		}
		if err := flags.apply(cmd, list); err != nil {
			return err
		}
		list.Explain(cmd.OutOrStdout())
		if warning := list.Warning(); warning != "" {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
		}
		return nil
	}
	return cmd
}

func newMaybenotConvertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "convert MACHINES",
		Short: "Write machines as readable text, as strings, or as a Maybenot defense list",
		Long: `Convert writes machines in another form. Every value keeps its bits. Comments,
the names of states, and a list's title and notes are left behind.

` + machinesHelp,
		Example: `  wflab maybenot convert configs/tamaraw.machines
  wflab maybenot convert configs/bursts.machines --to list -o bursts.def`,
		Args: cobra.ExactArgs(1),
	}
	form := cmd.Flags().String("to", "text", "the `form` to write: text, strings or list")
	out := cmd.Flags().StringP("out", "o", "", "write to this `file`, and not to standard output")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		list, err := readMachines(cmd, args[0])
		if err != nil {
			return err
		}
		file, err := list.Convert(*form)
		if err != nil {
			return err
		}
		if *out != "" {
			return os.WriteFile(*out, file, 0o644)
		}
		_, err = cmd.OutOrStdout().Write(file)
		return err
	}
	return cmd
}

func readMachines(cmd *cobra.Command, input string) (*machines.List, error) {
	if input == "-" {
		return machines.Read("stdin", cmd.InOrStdin())
	}
	file, err := os.Open(input)
	if err != nil && machines.InText(input) {
		return machines.Read("", strings.NewReader(input))
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return machines.Read(input, file)
}

// explainFlags serve check too.
type explainFlags struct {
	diagram string
	shown   int
}

func addExplainFlags(cmd *cobra.Command) *explainFlags {
	f := &explainFlags{}
	cmd.Flags().StringVar(&f.diagram, "dot", "", "write the Maybenot machines to this `file`, as a Graphviz diagram")
	cmd.Flags().IntVar(&f.shown, "defense", 1, "`number` of the defense to explain and draw, in a Maybenot list")
	return f
}

// apply chooses the defense, and draws it. The list may be nil.
func (f *explainFlags) apply(cmd *cobra.Command, list *machines.List) error {
	none := errors.New("there are no sound Maybenot machines here")
	switch {
	case list == nil && cmd.Flags().Changed("defense"):
		return fmt.Errorf("--defense: %w", none)
	case list == nil && f.diagram != "":
		return fmt.Errorf("--dot: %w", none)
	case list == nil:
		return nil
	}
	if err := list.Show(f.shown); err != nil {
		return fmt.Errorf("--defense: %w", err)
	}
	if f.diagram == "" {
		return nil
	}
	if err := os.WriteFile(f.diagram, list.Diagram(), 0o644); err != nil {
		return fmt.Errorf("--dot: %w", err)
	}
	return nil
}
