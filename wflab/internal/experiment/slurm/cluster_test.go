//go:build cluster

package slurm_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// awkward is the name of the data and the caches, which must stay text.
const awkward = `it's "%j" $(touch gotcha) \ ;`

// lab runs the built program in the test's folder.
type lab string

func (l lab) run(t *testing.T, status int, want string, args ...string) string {
	t.Helper()
	cmd := exec.Command(string(l), args...)
	out, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status || !strings.Contains(string(out), want) {
		t.Fatalf("%q: %v, want %d and %q:\n%s", args, cmd.ProcessState, status, want, out)
	}
	return string(out)
}

func wantSameResults(t *testing.T, local, cluster string) {
	t.Helper()
	read := func(dir string) string {
		return regexp.MustCompile(`"command": .*`).ReplaceAllString(string(must(os.ReadFile(dir+"/results.json"))), "")
	}
	if read(local) != read(cluster) {
		out, _ := exec.Command("diff", "-r", local, cluster).Output()
		t.Errorf("the cluster's results differ:\n%s", out)
	}
}

func TestOnRealSlurm(t *testing.T) {
	wflab := lab(filepath.Join(t.TempDir(), "wflab"))
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", string(wflab), "../../..").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	t.Chdir(t.TempDir())
	t.Setenv("OMP_NUM_THREADS", "1")
	c := startCluster(t)
	wflab.run(t, 0, "wrote", "data", "generate", "--pages", "--sites=4", "--scale=0.2", "-o", awkward)
	compare := func(name string, more ...string) []string {
		return append([]string{
			"compare", awkward, "--loads=10", "-d=front", "-d=palette fit.epochs=1 fit.set-size=2", "-a=kfp trees=20", "-a=tamnet length=200 epochs=30",
			"--cache", awkward + name, "-o", name,
		}, more...)
	}
	idle := func() bool { return c.ask("squeue", "--noheader") == "" }

	t.Run("a user's attack", func(t *testing.T) {
		const source = `import numpy as np
class Attack:
    def fit(self, traces, labels):
        self.sizes = np.bincount(labels, [len(t) for t in traces]) / np.bincount(labels)
    def scores(self, traces):
        return [-abs(len(t) - self.sizes) for t in traces]
`
		if err := os.WriteFile("my.py", []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
		for name, more := range map[string][]string{"own-local": nil, "own-cluster": {"--slurm"}} {
			wflab.run(t, 0, "Wrote", append([]string{"compare", awkward, "--loads=10", "-d=front", "-a=python file=my.py", "--cache", awkward + name, "-o", name}, more...)...)
		}
		wantSameResults(t, "own-local", "own-cluster")
	})

	t.Run("a node dies", func(t *testing.T) {
		wflab.run(t, 0, "Wrote", compare("local")...)
		onSlurm := compare("cluster", "--slurm", "--sbatch=--partition=main --time=9", "--sbatch-gpu=--comment="+awkward)
		wflab.run(t, 0, "Submitted 10 jobs", append(onSlurm, "--detach")...)
		queue := c.ask("squeue", "--noheader", "--format=%j|%l|%k")
		if strings.Count(queue, "|9:00|") != strings.Count(queue, "\n")+1 || !strings.Contains(queue, "torch|9:00|"+awkward) || strings.Contains(queue, "simulate|9:00|it") {
			t.Errorf("the options did not reach their jobs:\n%s", queue)
		}
		var victim []string
		c.await("a training with a checkpoint", func() bool {
			_ = filepath.WalkDir(awkward+"cluster", func(path string, _ os.DirEntry, _ error) error {
				if strings.HasSuffix(path, ".pt") {
					victim = regexp.MustCompile(`torch (\d+) (\w)`).FindStringSubmatch(c.ask("squeue", "--states=running", "--format=%j %A %N"))
				}
				return nil
			})
			return victim != nil
		})
		c.killNodeOf(victim[1], victim[2])
		if out := wflab.run(t, 0, "Rejoined", onSlurm...); strings.Contains(out, "Submitted") {
			t.Errorf("Slurm did not run the lost job again by itself:\n%s", out)
		}
		if job := c.ask("scontrol", "show", "job", victim[1]); !strings.Contains(job, "Restarts=1") {
			t.Errorf("the job was not interrupted:\n%s", job)
		}
		wantSameResults(t, "local", "cluster")
		if out := wflab.run(t, 0, "Wrote", onSlurm...); strings.Contains(out, "jobs") {
			t.Errorf("finished work was done again:\n%s", out)
		}
		c.startNode(victim[2])
	})

	t.Run("tune", func(t *testing.T) {
		tune := func(name string, more ...string) []string {
			return append([]string{
				"tune", awkward, "-d=tamaraw", "--vary=rho-client,rho-server", "--time=25", "--accuracy=100", "--trials=10", "--visits=4", "--loads=5",
				"-a=transcript", "--cache", awkward + name, "-o", name,
			}, more...)
		}
		wflab.run(t, 0, "After 10 trials", tune("tuned")...)
		wflab.run(t, 0, "Submitted 6 jobs", tune("tuned there", "--slurm")...)
		wantSameResults(t, "tuned", "tuned there")
	})

	t.Run("an interrupt cancels its own jobs", func(t *testing.T) {
		other := c.ask("sbatch", "--parsable", "--hold", "--wrap=true")
		cmd := exec.Command(string(wflab), compare("interrupted", "--slurm")...)
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		c.await("a running job", func() bool { return c.ask("squeue", "--noheader", "--states=running") != "" })
		if err := cmd.Process.Signal(os.Interrupt); err != nil || cmd.Wait() == nil {
			t.Fatalf("it did not end in failure: %v", err)
		}
		if left := c.ask("squeue", "--noheader", "--states=pending,running", "--format=%A"); left != other {
			t.Errorf("the queue holds %q, want %s", left, other)
		}
		c.ask("scancel", other)
		c.await("an empty queue", idle)
	})

	t.Run("a failure names its log", func(t *testing.T) {
		failing := []string{"compare", awkward, "--loads=5", "-d=palette fit.set-size=0", "--cache=failing", "--slurm"}
		out := wflab.run(t, 1, "the fit of palette fit.set-size=0: FAILED", failing...)
		if log := must(os.ReadFile(regexp.MustCompile(`see (.*\.log)`).FindStringSubmatch(out)[1])); !strings.Contains(string(log), "set size") {
			t.Errorf("the log lacks the cause:\n%s", log)
		}
		wflab.run(t, 1, "nvalid partition", append(failing, "--sbatch=--partition=none")...)
		c.await("an empty queue", idle)
	})

	t.Run("a cluster that holds three jobs", func(t *testing.T) {
		startCluster(t, "MaxJobCount=3", "MinJobAge=2")
		t.Setenv("SBATCH_WAIT", "1")
		small := func(name string, more ...string) []string {
			return append([]string{"compare", awkward, "--loads=5", "-d=front", "-d=regulator", "-a=kfp trees=5", "--cache", awkward + name, "-o", name}, more...)
		}
		wflab.run(t, 0, "Wrote", small("roomy")...)
		wflab.run(t, 0, "NOT submitted yet", small("cramped", "--slurm", "--detach")...)
		wflab.run(t, 0, "Wrote", small("cramped", "--slurm")...)
		wantSameResults(t, "roomy", "cramped")
	})

	if slices.ContainsFunc(must(os.ReadDir(".")), func(e os.DirEntry) bool { return e.Name() == "gotcha" }) {
		t.Error("a name was run as a command")
	}
}
