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
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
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
	lab := NewLab(io.Discard)
	if _, err := lab.OpenCache(CacheChoice{Dir: t.TempDir()}); err != nil {
		t.Fatal(err)
	}
	return lab
}

// work does a job from its file alone, and returns its log.
func work(t *testing.T, job slurm.Job) (string, error) {
	var log strings.Builder
	path := filepath.Join(t.TempDir(), "job.json")
	if err := os.WriteFile(path, job.File, 0o600); err != nil {
		t.Fatal(err)
	}
	err := NewLab(&log).Work(t.Context(), path, nil)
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
				log, err := work(t, job)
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

func TestAJobRefusesDataThatHasChanged(t *testing.T) {
	data, lab := storedData(t), realLab(t)
	plan := Plan{Protocol: DefaultProtocol(), Attacks: []string{"kfp"}}
	plan.MinCells = 5
	lab.Cluster = func(_ context.Context, jobs []slurm.Job) error {
		if err := os.Remove(filepath.Join(data.Origin.Path, "0-0")); err != nil {
			t.Fatal(err)
		}
		_, err := work(t, jobs[0])
		return err
	}
	if err := lab.Submit(t.Context(), data, plan); err == nil || !strings.Contains(err.Error(), "has changed") {
		t.Errorf("got %v", err)
	}
}
