package experiment

import (
	"context"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// transcriptCopies is how many of each training visit the transcript attack
// gets at least. They are cheap, since their cells need not be kept.
const transcriptCopies = 5

func isTranscript(a attack.Attack) bool { return a.Name() == transcript.Name }

// addTranscripts defends the training visits again, if the defense records its
// decisions and they will be attacked. A page gets new draws each time.
func (r *run) addTranscripts(ctx context.Context, sim *simulator.Simulator, sub *subject) error {
	if len(r.plan.Copies) == 0 || !slices.ContainsFunc(r.attacks, isTranscript) || len(sub.copies[0][0].Decisions) == 0 {
		return nil
	}
	train := r.split.train
	sub.transcripts = make(batch, (transcriptCopies-1)*len(train))
	bar := progress.New(r.Log, "more transcripts of "+sub.row.Label, len(sub.transcripts))
	defer bar.Done()
	return parallel.For(ctx, len(sub.transcripts), func(i int) error {
		defer bar.Add(1)
		_, stats, err := r.data.simulate(sim, train[i%len(train)].index, fmt.Sprintf("\x00transcript %d", i/len(train)))
		sub.transcripts[i].Decisions = stats.Transcript
		return err
	})
}

// withoutDecisions is for an attacker who does not know the defense.
func withoutDecisions(b batch) batch {
	b = slices.Clone(b)
	b.SetDecisions(make([][]scheduler.Decision, len(b)))
	return b
}
