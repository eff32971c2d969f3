package testbed

import (
	"context"
	"net/netip"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
)

// Collect records a job's visits through someone's own tor, whose proxy keeps
// its trace log in stateDir.
func Collect(ctx context.Context, known transports.Registry, spec Spec, socks netip.AddrPort, stateDir string, job Job, log func(string)) (*recording.Part, error) {
	quiet, err := spec.Quiet(known)
	if err != nil {
		return nil, err
	}
	watch, err := observer.New(filepath.Join(stateDir, spec.Transport+"_trace.log"), nil, quiet)
	if err != nil {
		return nil, err
	}
	defer watch.Close()
	part, err := recording.Open(job.Dir, spec.String(), job.setup())
	if err != nil {
		return nil, err
	}
	spec.WarnOfTrickle(job.Missing(part), 1, log)
	collector := browse.Collector{
		Socks: socks, Observer: watch, Part: part, Timeout: job.Timeout, Trickle: spec.Trickle(), Report: Reporter(spec.Transport, log),
	}
	loader, done, err := job.loader(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	return part, collector.Collect(ctx, browse.Rounds(loader, "", job.Pages, job.Visits))
}
