package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/jobs"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/report"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

const builtinNote = "No DATA was given, so this ran on built-in pages. They are generated, and follow published statistics of today's front pages. " +
	"For the sites that you care about, save them as HAR files in your browser."

// labFlags say where plans read, cache and report.
type labFlags struct {
	known            transports.Registry
	data             *dataFlags
	output, markdown string
	cache            experiment.CacheChoice
	slurm            *slurmFlags
}

func addLabFlags(cmd *cobra.Command, known transports.Registry) *labFlags {
	f, flags := &labFlags{known: known, data: addReaderFlags(cmd)}, cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "`folder` for report.html, and the results as JSON, CSV, Markdown, SVG and LaTeX")
	flags.StringVar(&f.markdown, "markdown", "", "write the tables to this `file`, as a Markdown page")
	flags.StringVar(&f.cache.Dir, "cache", "", "`folder` for finished trainings and checkpoints (default: wflab in the user's cache folder)")
	flags.BoolVar(&f.cache.None, "no-cache", false, "reuse nothing, and keep nothing")
	cmd.MarkFlagsMutuallyExclusive("cache", "no-cache")
	f.slurm = addSlurmFlags(cmd)
	return f
}

// run carries out plans. It finds what faults it can before the long work, and
// writes the report after every plan.
func (f *labFlags) run(cmd *cobra.Command, args []string, title string, plans []planning.Plan) error {
	ctx, lab, out := cmd.Context(), jobs.NewLab(f.known.Defenses, cmd.ErrOrStderr()), cmd.OutOrStdout()
	if err := lab.Ready(ctx, plans...); err != nil {
		return err
	}
	data, about, done, err := f.open(cmd, args, lab)
	if err != nil {
		return err
	}
	defer done()
	for i := range plans {
		closeTest, err := f.openTest(cmd, &plans[i], plans[:i])
		if err != nil {
			return fmt.Errorf("--test: %w", err)
		}
		defer closeTest()
	}
	if about.Note != "" {
		fmt.Fprintln(out, about.Note)
	}
	if err := lab.Submit(ctx, data, plans...); err != nil {
		return err
	}
	if pages := data.Set.Pages; pages != nil && !slices.ContainsFunc(plans, func(p planning.Plan) bool { return p.Pauses != page.CutPauses }) {
		about.Hash = pages.With(page.CutPauses).Hash() // as earlier releases gave it
	}
	all := results.Results{Title: title, Version: cmd.Root().Version, Command: commandLine(cmd, args), Data: about}
	for _, plan := range plans {
		run, err := lab.Run(ctx, data, plan)
		if err != nil && plan.Name != "" {
			err = fmt.Errorf("%s: %w", plan.Name, err)
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "\n%s", report.Text(run))
		if all.Runs = append(all.Runs, run); f.output != "" {
			if err := report.Write(f.output, unfinished(all, len(plans))); err != nil {
				return err
			}
		}
	}
	if f.output != "" {
		fmt.Fprintf(out, "\nWrote %s, and the results beside it.\n", filepath.Join(f.output, "report.html"))
	}
	if f.markdown != "" {
		return report.WritePage(f.markdown, all)
	}
	return nil
}

// unfinished says so in the title of a report that lacks some of its runs.
func unfinished(r results.Results, runs int) results.Results {
	if len(r.Runs) < runs {
		r.Title += fmt.Sprintf(" (%d of %d runs)", len(r.Runs), runs)
	}
	return r
}

// open readies the data, the folders, and the lab's cache and cluster.
func (f *labFlags) open(cmd *cobra.Command, args []string, lab *jobs.Lab) (data sample.Data, about results.Data, done func(), err error) {
	cluster, err := f.slurm.cluster()
	if err != nil {
		return data, about, nil, err
	}
	set, about, closeData, err := f.openData(cmd, args)
	if err != nil {
		return data, about, nil, err
	}
	release, err := lab.OpenCache(f.cache)
	if err != nil {
		closeData()
		return data, about, nil, err
	}
	done = func() { release(); closeData() }
	if err = f.makeFolders(); err == nil {
		about.Hash, err = set.Hash(cmd.Context())
	}
	data = sample.Data{Set: set, Origin: sample.Origin{Options: f.data.options, Hash: about.Hash, Split: set.SplitHash()}}
	if err == nil && len(args) > 0 {
		data.Origin.Path, err = filepath.Abs(args[0])
	}
	if err == nil && cluster != nil {
		err = lab.UseSlurm(*cluster)
	}
	if err != nil {
		done()
	}
	return data, about, done, err
}

func (f *labFlags) openData(cmd *cobra.Command, args []string) (set *dataset.Set, about results.Data, done func(), err error) {
	if len(args) == 0 {
		return dataset.FromPages(har.Builtin()), results.Data{Name: "built-in", Note: builtinNote}, func() {}, nil
	}
	set, done, err = f.data.read(cmd, args[0])
	return set, results.Data{Name: filepath.Base(args[0])}, done, err
}

// openTest gives a plan its test data, if it has any, read as DATA is. Plans that
// name the same share it.
func (f *labFlags) openTest(cmd *cobra.Command, plan *planning.Plan, earlier []planning.Plan) (done func(), err error) {
	if plan.Test == nil {
		return func() {}, nil
	}
	if plan.TestOrigin.Path == "" {
		return nil, errors.New("want the path of a dataset")
	}
	path, err := filepath.Abs(plan.TestOrigin.Path)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(earlier, func(p planning.Plan) bool { return p.TestOrigin.Path == path }); i >= 0 {
		plan.Test, plan.TestSet, plan.TestOrigin = earlier[i].Test, earlier[i].TestSet, earlier[i].TestOrigin
		return func() {}, nil
	}
	if plan.TestSet, done, err = f.data.read(cmd, plan.TestOrigin.Path); err != nil {
		return nil, err
	}
	if plan.Test.Hash, err = plan.TestSet.Hash(cmd.Context()); err != nil {
		done()
		return nil, err
	}
	plan.TestOrigin = sample.Origin{Path: path, Options: f.data.options, Hash: plan.Test.Hash, Split: plan.TestSet.SplitHash()}
	return done, nil
}

func (f *labFlags) makeFolders() error {
	if f.output != "" {
		if err := os.MkdirAll(f.output, 0o755); err != nil {
			return fmt.Errorf("--output: %w", err)
		}
	}
	if info, err := os.Stat(f.markdown); err == nil && info.IsDir() {
		return errors.New("--markdown: want a file, not a folder")
	}
	if err := os.MkdirAll(filepath.Dir(f.markdown), 0o755); err != nil {
		return fmt.Errorf("--markdown: %w", err)
	}
	return nil
}
