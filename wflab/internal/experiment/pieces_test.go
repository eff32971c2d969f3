package experiment

import (
	"context"
	"encoding/json"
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
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// storedData writes generated traces where a job can open them.
func storedData(t *testing.T) Data {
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
	data := Data{Origin: Origin{Path: path}}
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
	if _, err := lab.OpenCache(CacheChoice{Dir: t.TempDir()}); err != nil {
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
	plan := Plan{Name: "a run", Protocol: DefaultProtocol(), Defenses: []string{"front n-server=50 n-client=50", "walkietalkie fit.min-cells=5"}, Attacks: []string{"kfp trees=5"}}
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
				log, err := work(t, job, Attacks())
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

func (*standIn) Name() string { return "tamnet" }

func (s *standIn) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	s.trainings++
	outcome, err := s.Attack.Run(ctx, task)
	outcome.Embeddings, outcome.Curve = outcome.Scores, []attack.Epoch{{Loss: 1.0 / 3}}
	return outcome, err
}

func TestJobsGiveTheStrongerAttackersOfALocalRun(t *testing.T) {
	data := Data{Set: dataset.FromPages(har.Builtin())}
	data.Origin.Hash, _ = data.Set.Hash(t.Context()) // a wrong one fails every job
	plan := Plan{Protocol: DefaultProtocol(), Defenses: []string{"front n-server=50 n-client=50"}, Attacks: []string{"tamnet trees=5", "transcript trees=5"}}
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

func TestAJobRefusesDataThatHasChanged(t *testing.T) {
	data, lab := storedData(t), realLab(t)
	plan := Plan{Protocol: DefaultProtocol(), Attacks: []string{"kfp"}}
	plan.MinCells = 5
	lab.Cluster = func(_ context.Context, jobs []slurm.Job) error {
		if err := os.Remove(filepath.Join(data.Origin.Path, "0-0")); err != nil {
			t.Fatal(err)
		}
		_, err := work(t, jobs[0], Attacks())
		return err
	}
	if err := lab.Submit(t.Context(), data, plan); err == nil || !strings.Contains(err.Error(), "has changed") {
		t.Errorf("got %v", err)
	}
}
