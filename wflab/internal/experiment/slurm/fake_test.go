package slurm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const (
	policyLine = "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
	userLimit  = "sbatch: error: QOSMaxSubmitJobPerUserLimit\n" + policyLine
)

// fake is a Slurm whose jobs move on by one step at each look at the queue.
type fake struct {
	t       *testing.T
	cluster Cluster
	log     strings.Builder
	plan    []Job
	results map[string]bool

	limit   int    // on the user's queued jobs
	wording string // of the refusal
	others  int    // the user's other jobs
	theirs  string // the state and reason of those
	failing map[string]bool
	onLook  func()

	jobs                  []*fakeJob
	lastID, looks, sbatch int
}

type fakeJob struct {
	name, stem, key, state string
	id, index, endedAt     int
	after                  []string
}

func (j *fakeJob) queued() bool { return j.state == "PENDING" || j.state == "RUNNING" }

// newFake plans so many jobs for each stage. Their keys read STAGE.NUMBER.
func newFake(t *testing.T, limit int, stages ...int) *fake {
	f := &fake{t: t, limit: limit, wording: userLimit, results: map[string]bool{}, onLook: func() {}}
	f.cluster = Cluster{Dir: t.TempDir(), Log: &f.log}
	for stage, count := range stages {
		for i := range count {
			key := fmt.Sprintf("%d.%d", stage, i)
			f.plan = append(f.plan, Job{Key: key, About: key, Kind: "work", Stage: stage, File: []byte(key), Done: func() bool { return f.results[key] }})
		}
	}
	return f
}

func (f *fake) run(ctx context.Context) error {
	b := newBatch(f.cluster, f.plan)
	b.command = f.command
	return b.run(ctx)
}

func (f *fake) queued() (n int) {
	for _, j := range f.jobs {
		if j.queued() {
			n++
		}
	}
	return n
}

func (f *fake) command(_ context.Context, name string, args ...string) (string, error) {
	options := map[string]string{}
	for _, arg := range args {
		option, value, _ := strings.Cut(arg, "=")
		options[option] = value
	}
	switch {
	case name == "sbatch":
		return f.submit(options, args[len(args)-1])
	case name == "scancel":
		for _, j := range f.jobs {
			if j.name == options["--name"] && j.queued() {
				j.state, j.endedAt = "CANCELLED", f.looks
			}
		}
		return "", nil
	case options["--name"] == "":
		return strings.Repeat(f.theirs+"\n", f.others), nil
	}
	f.looks++
	f.step()
	f.onLook()
	var out strings.Builder
	for _, j := range f.jobs {
		if !f.forgot(j) {
			fmt.Fprintln(&out, j.name, j.id, j.index, j.state)
		}
	}
	return out.String(), nil
}

func (f *fake) forgot(j *fakeJob) bool { return !j.queued() && f.looks > j.endedAt+2 }

func (f *fake) submit(options map[string]string, stem string) (string, error) {
	f.sbatch++
	after := strings.Split(options["--dependency"], ":")[1:]
	for _, id := range after {
		if !slices.ContainsFunc(f.jobs, func(j *fakeJob) bool { return strconv.Itoa(j.id) == id && !f.forgot(j) }) {
			f.t.Errorf("a job depends on %s, which Slurm has forgotten", id)
		}
	}
	var added []*fakeJob
	for part := range strings.SplitSeq(options["--array"], ",") {
		var first, last int
		if _, err := fmt.Sscanf(part, "%d-%d", &first, &last); err != nil {
			f.t.Fatal(err)
		}
		for i := first; i <= last; i++ {
			j := &fakeJob{name: options["--job-name"], stem: fmt.Sprint(stem, "-", i), state: "PENDING", id: f.lastID + 1, index: i, after: after}
			key, err := os.ReadFile(j.stem + ".json")
			if err != nil {
				f.t.Fatal(err)
			}
			j.key, added = string(key), append(added, j)
		}
	}
	if f.others+f.queued()+len(added) > f.limit {
		return "", errors.New(f.wording)
	}
	f.lastID++
	f.jobs = append(f.jobs, added...)
	return fmt.Sprintln(f.lastID), nil
}

// step takes the newest first, so that only a dependency keeps the stages in order.
func (f *fake) step() {
	for _, j := range slices.Backward(f.jobs) {
		awaits := func(states ...string) bool {
			return slices.ContainsFunc(f.jobs, func(k *fakeJob) bool {
				return slices.Contains(j.after, strconv.Itoa(k.id)) && slices.Contains(states, k.state)
			})
		}
		switch {
		case j.state == "RUNNING" && f.failing[j.key]:
			j.state, j.endedAt = "FAILED", f.looks
		case j.state == "RUNNING":
			j.state, j.endedAt, f.results[j.key] = "COMPLETED", f.looks, true
		case j.state != "PENDING" || awaits("PENDING", "RUNNING"):
		case awaits("FAILED", "CANCELLED"):
			j.state, j.endedAt = "CANCELLED", f.looks
		default:
			f.begin(j)
		}
	}
}

func (f *fake) begin(j *fakeJob) {
	for _, job := range f.plan {
		if job.Key[0] < j.key[0] && !job.Done() {
			f.t.Errorf("%s began before %s was finished", j.key, job.Key)
		}
	}
	if err := os.WriteFile(j.stem+".log", nil, 0o600); err != nil {
		f.t.Fatal(err)
	}
	j.state = "RUNNING"
}
