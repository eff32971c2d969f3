package experiment

import (
	"context"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// transcriptCopies is how many of each training visit an attack on decisions
// gets at least. They are cheap, since their cells need not be kept.
const transcriptCopies = 5

// addTranscripts defends the training visits again, if the defense records its
// decisions and they will be attacked. A page gets new draws each time.
func (r *Run) addTranscripts(ctx context.Context, sim *simulator.Simulator, sub *subject) error {
	if len(r.plan.Copies) == 0 || !slices.ContainsFunc(r.plan.Chosen, func(a planning.Attack) bool { return a.Needs().Decisions }) || len(sub.copies[0][0].Decisions) == 0 {
		return nil
	}
	train := r.split.Train
	sub.transcripts = make(tracestore.Batch, (transcriptCopies-1)*len(train))
	bar := progress.New(r.lab.Log, "more transcripts of "+sub.row.Label, len(sub.transcripts))
	defer bar.Done()
	return parallel.For(ctx, len(sub.transcripts), func(i int) error {
		defer bar.Add(1)
		_, stats, err := r.split.Simulate(sim, train[i%len(train)].Index, fmt.Sprintf("\x00transcript %d", i/len(train)))
		sub.transcripts[i].Decisions = stats.Transcript
		return err
	})
}
