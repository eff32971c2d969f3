package sample

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Request is what a run asks of its split.
type Request struct {
	results.Protocol
	// By is what in the data sets the split, if anything does.
	By string
	// Attacked is false if only costs are measured. Nothing is then tested on.
	Attacked  bool
	NeedsPool bool
	Recorded  []Recorded
}

// Draw splits the data, stores its traces in dir and drops the failed loads. The
// caller closes the split.
func Draw(ctx context.Context, data Data, asked Request, dir string, log io.Writer) (_ *Split, err error) {
	s := &Split{Data: data, asked: asked}
	if s.store, err = tracestore.New(dir); err != nil {
		return nil, err
	}
	if err := s.draw(ctx, log); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Close frees the undefended traces.
func (s *Split) Close() error { return s.store.Close() }

// All is the training visits, then the test visits.
func (s *Split) All() Visits { return slices.Concat(s.Train, s.Test) }

// Told returns the classes of visits as the attacker is told them, which is
// shuffled if the run asks for that check.
func (s *Split) Told(visits Visits) []int {
	labels := visits.Classes()
	if s.asked.ShuffleLabels {
		rand.New(rand.NewPCG(s.asked.Seed, 0)).Shuffle(len(labels), func(i, j int) { labels[i], labels[j] = labels[j], labels[i] })
	}
	return labels
}

func (s *Split) draw(ctx context.Context, log io.Writer) error {
	s.place()
	s.holdOut()
	if !s.asked.Attacked {
		s.Train, s.Test = s.All(), nil
	}
	dropped, err := s.read(ctx, log)
	if err != nil {
		return err
	}
	if err := s.dropUnrecorded(ctx); err != nil {
		return err
	}
	s.limitTraining(s.asked.TrainSize)
	orphans := s.classify()
	if err := s.check(); err != nil {
		return err
	}
	if err := s.checkRepeats(); err != nil {
		return err
	}
	s.Labels, s.Summary = s.Told(s.Train), s.summary(dropped)
	s.noteSides()
	if s.asked.ShuffleLabels {
		s.notef("The training labels are shuffled as a check: every attack should be at chance.")
	}
	if orphans > 0 {
		s.notef("Test visits left out because their site has no training visit: %d.", orphans)
	}
	if len(s.Pool) > 0 {
		s.notef("Fitted pools come from %d unmonitored traces, which are neither trained nor tested on.", len(s.Pool))
	}
	if !s.Set.Timed {
		s.notef("The data holds directions only, which weakens every attack that reads timing.")
	}
	return nil
}

// read stores every visit's trace, and drops those that are too short.
func (s *Split) read(ctx context.Context, log io.Writer) (dropped int, err error) {
	realCells := make([]int, len(s.Set.Entries))
	bar := progress.New(log, "reading", len(s.Train)+len(s.Test)+len(s.Pool))
	defer bar.Done()
	for _, visits := range []Visits{s.Train, s.Test, s.Pool} {
		err := parallel.For(ctx, len(visits), func(i int) error {
			defer bar.Add(1)
			t, err := s.Set.Load(visits[i].Index)
			if err == nil {
				realCells[visits[i].Index] = len(t) - tracestore.Dummies(t)
				visits[i].Original, err = s.store.Put(t)
			}
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	return s.drop(func(v Visit) bool { return realCells[v.Index] < s.asked.MinCells }), nil
}

func (s *Split) notef(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

// Tested describes the test visits, for the results.
func (s *Split) Tested() (list []results.TestVisit) {
	for _, v := range s.Test {
		visit := results.TestVisit{Name: s.Set.Source(v.Index), Site: s.Set.SiteName(v.Entry), Visit: v.Visit}
		if recording, known := s.Set.Recordings[v.Name]; known && v.Site != dataset.Unmonitored {
			visit.Recording = &recording.Number
		}
		list = append(list, visit)
	}
	return list
}
