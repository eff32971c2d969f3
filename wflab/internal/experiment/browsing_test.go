package experiment

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/kfp"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// weighed is the bytes of four pages. Every pair of them has another sum.
var weighed = []int{10_000, 30_000, 90_000, 270_000}

func browsingFixture(t *testing.T, specs ...string) *fixture {
	f, pages := newFixture(t, specs...), page.Set{}
	for site, size := range weighed {
		// Many requests keep a load's size near its page's, and spread it past the second tab's start.
		p := page.Page{Hosts: []page.Host{{}}}
		for i := range 10 {
			p.Requests = append(p.Requests, page.Request{After: page.Start, Gap: time.Duration(i) * 200 * time.Millisecond, Up: 100, Down: size / 10})
		}
		pages.Sites = append(pages.Sites, page.Site{Name: string(rune('a' + site)), Recordings: []page.Page{p}})
	}
	f.data.Set, f.Loads, f.MinCells, f.Browsing = dataset.FromPages(pages), 20, 5, true
	return f
}

// scale checks each two-tab trace's size against its labels, and collects the
// partners that the first training visit meets.
type scale struct {
	*spy
	t        *testing.T
	partners [][]int // by task
}

func (s *scale) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	if train := task.Train.Expanded(); train.Partner != nil {
		var met []int
		for i, partner := range train.Partners() {
			cells, err := train.Load(i)
			want := (weighed[train.Labels[i]] + weighed[partner]) / 498
			if got := cells.Count(trace.Down); err != nil || partner == train.Labels[i] || got < want*8/10 || got > want*12/10+30 {
				s.t.Errorf("trace %d of sites %d and %d has %d cells, not about %d: %v", i, train.Labels[i], partner, got, want, err)
			}
			if train.Visits[i] == 0 {
				met = append(met, partner)
			}
		}
		s.partners = append(s.partners, met)
	}
	return s.spy.Run(ctx, task)
}

func TestCopiesOfAnOpeningHaveNewPartnersAndTheirLabels(t *testing.T) {
	f := browsingFixture(t)
	s := &scale{spy: f.spy, t: t}
	f.Lab.Attacks, f.Copies, f.Fresh = []attack.Attack{s}, []int{1, 8}, true
	f.run(t)
	for task, copies := range []int{1, 8, attack.ForestCopies} {
		same(t, "copies", len(s.partners[task]), copies)
		same(t, "several partners", slices.Min(s.partners[task]) < slices.Max(s.partners[task]), copies > 1)
	}
}

func TestAForestNamesBothTabsAndAWeakAttackIsMarked(t *testing.T) {
	f := browsingFixture(t, "null", "modelled")
	f.Lab.Attacks, f.Plan.Attacks, f.Copies = append(f.Lab.Attacks, kfp.New()), []string{"kfp trees=20", "blind"}, []int{4}
	for _, row := range f.run(t).Rows[:2] {
		same(t, "scores", len(row.BrowsingScores), 4)
		for _, s := range row.BrowsingScores {
			if s.Attack == "blind" {
				same(t, "the blind attack's failure", s.Failure, results.FailedControl)
			} else if s.Failure != "" || s.PrecisionAt[s.Tabs-1].Value < 0.9 {
				t.Errorf("%s: %+v", row.Label, s)
			}
		}
	}
}
