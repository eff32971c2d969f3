package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

func newDataGenerateCommand() *cobra.Command {
	const mostFiles, mostScale, defaultRecordings = 1_000_000, 20, 3
	cmd := &cobra.Command{
		Use:   "generate -o PATH",
		Short: "Make synthetic traces or pages from a seeded model",
		Example: `  wflab data generate --sites 20 --visits 30 -o traces
  wflab data generate --pages --sites 20 -o pages`,
		Args: cobra.NoArgs,
	}
	var model pageload.Model
	out := addDataOutput(cmd)
	pages := cmd.Flags().Bool("pages", false, "write pages as HAR files, in place of traces")
	sites := cmd.Flags().Int("sites", 20, "monitored sites")
	visits := cmd.Flags().Int("visits", 30, fmt.Sprintf("visits to each site; with --pages, its recordings, %d unless given", defaultRecordings))
	unmonitored := cmd.Flags().Int("unmonitored", 0, "single visits to other sites")
	cmd.Flags().Uint64Var(&model.Seed, "seed", 1, "fixes the sites and their visits")
	cmd.Flags().Float64Var(&model.Scale, "scale", 1, "multiplies the size of pages")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		unit := "traces"
		if *pages {
			if unit = "pages"; !cmd.Flags().Changed("visits") {
				*visits = defaultRecordings
			}
		}
		total := float64(*sites)*float64(*visits) + float64(*unmonitored)
		switch {
		case *sites < 0 || *unmonitored < 0 || *visits < 1:
			return errors.New("--sites and --unmonitored must be at least 0, and --visits at least 1")
		case total < 1 || total > mostFiles:
			return fmt.Errorf("--sites, --visits and --unmonitored make %.0f %s; want 1 to %d", total, unit, mostFiles)
		case !(model.Scale > 0 && model.Scale <= mostScale):
			return fmt.Errorf("--scale %v: want more than 0 and at most %d", model.Scale, mostScale)
		case *pages:
			err := dataset.SaveGeneratedPages(cmd.Context(), har.Model{Seed: model.Seed, Scale: model.Scale}, *sites, *visits, *unmonitored, out.path, out.options, cmd.ErrOrStderr())
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "wrote %.0f pages to %s\n", total, out.path)
			}
			return err
		}
		return out.write(cmd, dataset.Generated(model, *sites, *visits, *unmonitored))
	}
	return cmd
}
