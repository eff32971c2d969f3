package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/jobs"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tune"
)

// slurmFlags send a lab's work to a cluster.
type slurmFlags struct {
	on, detach     bool
	all, withTorch []string
}

func addSlurmFlags(cmd *cobra.Command) *slurmFlags {
	f, flags := &slurmFlags{}, cmd.Flags()
	flags.BoolVar(&f.on, "slurm", false, "do the work as Slurm jobs; the nodes must see DATA and --cache")
	flags.StringArrayVar(&f.all, "sbatch", nil, "`options` for sbatch, such as \"--partition=long --time=8:00:00 --mem=16G\"")
	flags.StringArrayVar(&f.withTorch, "sbatch-gpu", nil, "more `options`, for the jobs that run PyTorch, such as --gpus=1")
	flags.BoolVar(&f.detach, "detach", false, "leave once the jobs are queued; the same command rejoins them")
	cmd.MarkFlagsMutuallyExclusive("slurm", "no-cache")
	return f
}

// cluster returns nil for a run on this machine.
func (f *slurmFlags) cluster() (_ *slurm.Cluster, err error) {
	if !f.on {
		if f.detach || len(f.all)+len(f.withTorch) > 0 {
			return nil, errors.New("--sbatch, --sbatch-gpu and --detach need --slurm")
		}
		return nil, nil
	}
	c := &slurm.Cluster{Detach: f.detach}
	if c.Options, err = slurm.ParseOptions(f.all); err != nil {
		return nil, fmt.Errorf("--sbatch: %w", err)
	}
	if c.PyTorchOptions, err = slurm.ParseOptions(f.withTorch); err != nil {
		return nil, fmt.Errorf("--sbatch-gpu: %w", err)
	}
	if err := slurm.Available(); err != nil {
		return nil, fmt.Errorf("--slurm: %w", err)
	}
	return c, nil
}

// newJobCommand is what each of those jobs runs.
func newJobCommand(known transports.Registry) *cobra.Command {
	return &cobra.Command{
		Use: "job FILE", Short: "Do one job that --slurm submitted", Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return jobs.NewLab(known.Defenses, cmd.ErrOrStderr()).Work(cmd.Context(), args[0], tune.Work)
		},
	}
}
