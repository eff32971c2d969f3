package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/kfp"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// storedData writes generated traces where a job can open them.
func storedData(t *testing.T) sample.Data {
	path, set := filepath.Join(t.TempDir(), "traces"), dataset.Generated(pageload.Model{Seed: 1, Scale: 0.1}, 3, 5, 0)
	w, err := dataset.Create(path, dataset.WriteOptions{Source: set})
	if err != nil {
		t.Fatal(err)
	}
	err = set.Each(t.Context(), 0, func(i int, cells trace.Trace) error {
		return w.Write(set.Entries[i], set.SiteName(set.Entries[i]), cells)
	})
	if err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	data := sample.Data{Origin: sample.Origin{Path: path}}
	if data.Set, err = dataset.Open(path, dataset.Options{}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = data.Set.Close() })
	if data.Origin.Hash, err = data.Set.Hash(t.Context()); err != nil {
		t.Fatal(err)
	}
	return data
}

func realLab(t *testing.T) *Lab {
	lab := NewLab(defenses.Registry{}, io.Discard)
	if _, err := lab.OpenCache(experiment.CacheChoice{Dir: t.TempDir()}); err != nil {
		t.Fatal(err)
	}
	return lab
}

// work does a job from its file alone, and returns its log.
func work(t *testing.T, job slurm.Job, attacks []attack.Attack) (string, error) {
	var log strings.Builder
	path := filepath.Join(t.TempDir(), "job.json")
	if err := os.WriteFile(path, job.File, 0o600); err != nil {
		t.Fatal(err)
	}
	lab := NewLab(defenses.Registry{}, &log)
	lab.Attacks = attacks
	err := lab.Work(t.Context(), path, nil)
	return log.String(), err
}

func TestJobsGiveTheResultsOfALocalRun(t *testing.T) {
	data := storedData(t)
	plan := planning.Plan{Name: "a run", Protocol: planning.DefaultProtocol(), Defenses: []string{"front n-server=50 n-client=50", "walkietalkie fit.min-cells=5"}, Attacks: []string{"kfp trees=5"}}
	plan.MinCells, plan.Stages = 5, []int{50}
	for _, plan.TrainUndefended = range []bool{false, true} {
		local, err := realLab(t).Run(t.Context(), data, plan)
		if err != nil {
			t.Fatal(err)
		}
		lab, ran := realLab(t), 0
		lab.Cluster = func(_ context.Context, jobs []slurm.Job) error {
			slices.SortStableFunc(jobs, func(a, b slurm.Job) int { return a.Stage - b.Stage })
			for _, job := range slices.DeleteFunc(jobs, func(j slurm.Job) bool { return j.Done() }) {
				log, err := work(t, job, experiment.Attacks())
				if ran++; err != nil || job.Stage > fitStage && strings.Contains(log, "fitting on") ||
					job.Stage > trainStage && strings.Count(log, "kfp on") != strings.Count(log, "cache") {
					t.Errorf("%s failed, or did an earlier stage's work: %v\n%s", job.About, err, log)
				}
			}
			return nil
		}
		for range 2 {
			gathered, err := lab.Run(t.Context(), data, plan)
			want, _ := json.Marshal(local)
			if got, _ := json.Marshal(gathered); err != nil || string(got) != string(want) {
				t.Errorf("got %s, %v\nwant %s", got, err, want)
			}
		}
		same(t, "jobs run", ran, map[bool]int{false: 1 + 3 + 3, true: 1 + 1 + 1}[plan.TrainUndefended])
	}
}

// standIn passes for a network. It is a forest whose scores are its embedding.
type standIn struct {
	attack.Attack
	trainings int
}

func (*standIn) Name() string        { return "network" }
func (*standIn) Needs() attack.Needs { return attack.Needs{Network: true, GPU: true} }

func (s *standIn) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	s.trainings++
	outcome, err := s.Attack.Run(ctx, task)
	outcome.Embeddings, outcome.Curve = outcome.Scores, []attack.Epoch{{Loss: 1.0 / 3}}
	return outcome, err
}

func TestJobsGiveTheStrongerAttackersOfALocalRun(t *testing.T) {
	data := sample.Data{Set: dataset.FromPages(har.Builtin())}
	data.Origin.Hash, _ = data.Set.Hash(t.Context()) // a wrong one fails every job
	plan := planning.Plan{Protocol: planning.DefaultProtocol(), Defenses: []string{"front n-server=50 n-client=50"}, Attacks: []string{"network trees=5", "transcript trees=5"}}
	plan.Sites, plan.Loads, plan.TestVisits, plan.Copies, plan.Repeat = 3, 4, &results.Range{First: 2, Last: 3}, []int{2}, []int{2}
	plan.Fresh, plan.Browsing, plan.Bayes = true, true, true
	network := &standIn{Attack: kfp.New()}
	attacks := []attack.Attack{network, transcript.New()}
	lab := realLab(t)
	lab.Attacks = attacks
	local, err := lab.Run(t.Context(), data, plan)
	if err != nil {
		t.Fatal(err)
	}
	row := local.Rows[1]
	if fresh := row.Scores[2]; !fresh.Fresh || fresh.Bayes == nil || len(fresh.Repeats) != 1 || len(row.BrowsingScores) != 8 {
		t.Fatalf("the local run lacks an attacker: %+v", row)
	}
	trainedLocally := network.trainings

	lab, network.trainings = realLab(t), 0
	lab.Attacks = attacks
	lab.Cluster = func(_ context.Context, jobs []slurm.Job) error {
		slices.SortStableFunc(jobs, func(a, b slurm.Job) int { return a.Stage - b.Stage })
		for _, job := range jobs {
			before := network.trainings
			log, err := work(t, job, attacks)
			if err != nil || job.PyTorch != (network.trainings > before) || job.Stage > trainStage && strings.Count(log, "%") != strings.Count(log, "% (cached)") {
				t.Errorf("%s failed, or trained in the wrong job: %v\n%s", job.About, err, log)
			}
		}
		return nil
	}
	gathered, err := lab.Run(t.Context(), data, plan)
	want, _ := json.Marshal(local)
	if got, _ := json.Marshal(gathered); err != nil || string(got) != string(want) {
		t.Errorf("got %s, %v\nwant %s", got, err, want)
	}
	same(t, "trainings of the network", network.trainings, trainedLocally)
}

func TestJobsFollowTheContentOfAnAttacksFile(t *testing.T) {
	data, lab, path := storedData(t), realLab(t), filepath.Join(t.TempDir(), "my.py")
	plan := planning.Plan{Protocol: planning.DefaultProtocol(), Attacks: []string{"python gpu=on file=" + path}}
	plan.MinCells = 5
	var submitted [][]slurm.Job
	lab.Cluster = func(_ context.Context, jobs []slurm.Job) error { submitted = append(submitted, jobs); return nil }
	for _, source := range []string{"x = 1", "x = 2"} {
		if err := errors.Join(os.WriteFile(path, []byte(source), 0o600), lab.Submit(t.Context(), data, plan)); err != nil {
			t.Fatal(err)
		}
	}
	for i, old := range submitted[0] {
		same(t, old.About+" is kept", old.Key == submitted[1][i].Key, false)
		same(t, old.About+" asks for a GPU", old.PyTorch, old.Stage == trainStage)
		if _, err := work(t, old, experiment.Attacks()); err == nil || !strings.Contains(err.Error(), "has changed") {
			t.Errorf("%s: got %v", old.About, err)
		}
	}
}

func TestAJobRefusesDataThatHasChanged(t *testing.T) {
	data, lab := storedData(t), realLab(t)
	plan := planning.Plan{Protocol: planning.DefaultProtocol(), Attacks: []string{"kfp"}}
	plan.MinCells = 5
	lab.Cluster = func(_ context.Context, jobs []slurm.Job) error {
		if err := os.Remove(filepath.Join(data.Origin.Path, "0-0")); err != nil {
			t.Fatal(err)
		}
		_, err := work(t, jobs[0], experiment.Attacks())
		return err
	}
	if err := lab.Submit(t.Context(), data, plan); err == nil || !strings.Contains(err.Error(), "has changed") {
		t.Errorf("got %v", err)
	}
}

func TestJobsRunEverySeedOnOtherData(t *testing.T) {
	data, test := storedData(t), storedData(t)
	test.Origin.Options.Duplicates = "keep"
	plan := planning.Plan{Protocol: planning.DefaultProtocol(), Defenses: []string{"front n-server=50 n-client=50"}, Attacks: []string{"kfp trees=5"}}
	plan.MinCells, plan.Seeds, plan.Test, plan.TestSet, plan.TestOrigin = 5, []uint64{4, 7}, &results.Data{}, test.Set, test.Origin
	local, err := realLab(t).Run(t.Context(), data, plan)
	if err != nil {
		t.Fatal(err)
	}
	lab, ran := realLab(t), 0
	lab.Cluster = func(_ context.Context, jobs []slurm.Job) (all error) {
		for _, job := range slices.DeleteFunc(jobs, func(j slurm.Job) bool { return j.Done() }) {
			_, err := work(t, job, experiment.Attacks())
			ran, all = ran+1, errors.Join(all, err)
		}
		return all
	}
	same(t, "submission", lab.Submit(t.Context(), data, plan), nil)
	same(t, "jobs in one submission", ran, 8)
	gathered, err := lab.Run(t.Context(), data, plan)
	want, _ := json.Marshal(local)
	if got, _ := json.Marshal(gathered); err != nil || string(got) != string(want) || ran != 8 {
		t.Errorf("after %d jobs, got %s, %v\nwant %s", ran, got, err, want)
	}
	plan.TestOrigin.Split = "another"
	if _, err := lab.Run(t.Context(), data, plan); err == nil || !strings.Contains(err.Error(), "has changed") {
		t.Errorf("with other test data: %v", err)
	}
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
