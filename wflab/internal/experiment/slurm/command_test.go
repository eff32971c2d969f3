package slurm

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestVariablesForOwnedOptionsAreWithheld(t *testing.T) {
	if _, err := exec.LookPath("env"); err != nil {
		t.Skip(err)
	}
	passes := map[string]bool{
		"SBATCH_WAIT": false, "SBATCH_CLUSTERS": false, "SLURM_CLUSTERS": false, "SBATCH_ARRAY_INX": false, "SBATCH_JOB_NAME": false,
		"SBATCH_OUTPUT": false, "SBATCH_ERROR": false, "SQUEUE_STATES": false, "SCANCEL_INTERACTIVE": false,
		"SBATCH_WAIT_ALL_NODES": true, "SBATCH_CLUSTER_CONSTRAINT": true, "SBATCH_ACCOUNT": true, "SLURM_CONF": true,
	}
	for name := range passes {
		t.Setenv(name, "1")
	}
	out, err := command(t.Context(), "env")
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range passes {
		if got := slices.Contains(strings.Fields(out), name+"=1"); got != want {
			t.Errorf("%s passes: %v", name, got)
		}
	}
	if ignored := ignoredVariables(); !slices.Contains(ignored, "SLURM_CLUSTERS") || slices.Contains(ignored, "SBATCH_ACCOUNT") {
		t.Errorf("the user is told of %q", ignored)
	}
}

func TestOnlyARetryingSbatchIsStopped(t *testing.T) {
	for text, want := range map[string]bool{"Slurm temporarily unable to accept job, sleeping and retrying": true, "a site's notice": false} {
		synctest.Test(t, func(t *testing.T) {
			stopped := make(chan struct{}, 1)
			fmt.Fprintln(&complaints{stop: func() { stopped <- struct{}{} }}, text)
			if time.Sleep(2 * retryTimeout); (len(stopped) == 1) != want {
				t.Errorf("%q: stopped %d times", text, len(stopped))
			}
		})
	}
}
