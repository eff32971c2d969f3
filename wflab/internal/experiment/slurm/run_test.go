package slurm

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// inVirtualTime runs a subtest whose waits take no time.
func inVirtualTime(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func (f *fake) wantEachRunOnce(err error) {
	f.t.Helper()
	if err != nil || len(f.results) != len(f.plan) || len(f.jobs) != len(f.plan) {
		f.t.Errorf("%d submitted and %d finished, of %d: %v\n%s", len(f.jobs), len(f.results), len(f.plan), err, &f.log)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestAPlanLargerThanTheLimit(t *testing.T) {
	for _, wording := range []string{
		userLimit, policyLine,
		"sbatch: error: AssocMaxSubmitJobLimit\n" + policyLine,
		"sbatch: error: AssocGrpSubmitJobsLimit\n" + policyLine,
		"sbatch: error: QOSGrpSubmitJobsLimit",
		"sbatch: error: MaxSubmitJobsPerAccount\n" + policyLine,
		"sbatch: error: Slurm temporarily unable to accept job, sleeping and retrying",
		"sbatch: error: Batch job submission failed: Resource temporarily unavailable",
		"sbatch: error: Slurm job queue full, sleeping and retrying",
	} {
		for _, limit := range []int{1, 4, 12, 100} {
			inVirtualTime(t, "", func(t *testing.T) {
				f := newFake(t, limit, 3, 11, 2)
				f.wording = wording
				f.wantEachRunOnce(f.run(t.Context()))
				if limit == 100 && f.sbatch != 3 {
					t.Errorf("with room for all, sbatch ran %d times", f.sbatch)
				}
			})
		}
	}
}

func TestWaitingForRoom(t *testing.T) {
	inVirtualTime(t, "the user's other jobs end after a day", func(t *testing.T) {
		f, start := newFake(t, 2, 2, 2), time.Now()
		f.others, f.theirs = 2, "RUNNING None"
		f.onLook = func() {
			if time.Since(start) > 24*time.Hour {
				f.others = 0
			}
		}
		f.wantEachRunOnce(f.run(t.Context()))
	})
	inVirtualTime(t, "a shared limit is full for a while", func(t *testing.T) {
		f, start := newFake(t, 1, 2, 2), time.Now()
		f.onLook = func() {
			if f.limit = 1; f.looks > 1 && time.Since(start) < longPatience/2 {
				f.limit = 0
			}
		}
		f.wantEachRunOnce(f.run(t.Context()))
	})
	inVirtualTime(t, "the controller fails once", func(t *testing.T) {
		f := newFake(t, 1, 3)
		f.onLook = func() {
			if f.limit, f.wording = 1, userLimit; f.looks == 3 {
				f.limit, f.wording = 0, "Unable to contact slurm controller"
			}
		}
		f.wantEachRunOnce(f.run(t.Context()))
	})
}

func TestRefusalsThatWaitingDoesNotCure(t *testing.T) {
	for name, set := range map[string]func(*fake){
		"a limit of 0":     func(*fake) {},
		"held jobs":        func(f *fake) { f.limit, f.others, f.theirs = 1, 1, "PENDING JobHeldUser" },
		"an unnamed limit": func(f *fake) { f.wording = policyLine },
		"a full cluster":   func(f *fake) { f.wording = "Resource temporarily unavailable" },
	} {
		inVirtualTime(t, name, func(t *testing.T) {
			f := newFake(t, 0, 3)
			set(f)
			wantError(t, f.run(t.Context()), f.wording+"\nSlurm has refused even a single job")
		})
	}
	for _, wording := range []string{"sbatch: error: QOSMaxWallDurationPerJobLimit\n" + policyLine, "sbatch: error: invalid partition specified: x"} {
		inVirtualTime(t, "a wrong option", func(t *testing.T) {
			f := newFake(t, 2, 2, 2)
			f.wording = wording
			if wantError(t, f.run(t.Context()), wording); f.sbatch != 2 || f.queued() > 0 {
				t.Errorf("sbatch ran %d times, and %d jobs are left", f.sbatch, f.queued())
			}
		})
	}
}

func TestLeavingUnderALimit(t *testing.T) {
	inVirtualTime(t, "detach and rejoin", func(t *testing.T) {
		f := newFake(t, 4, 3, 4)
		f.cluster.Detach = true
		if err := f.run(t.Context()); !errors.Is(err, ErrDetached) || f.queued() != 4 || !strings.Contains(f.log.String(), "3 jobs are NOT submitted") {
			t.Errorf("%d are queued: %v\n%s", f.queued(), err, &f.log)
		}
		f.cluster.Detach = false
		f.wantEachRunOnce(f.run(t.Context()))
	})
	inVirtualTime(t, "detach again and again", func(t *testing.T) {
		f, err := newFake(t, 2, 3, 4), ErrDetached
		f.cluster.Detach = true
		for try := 0; try < 20 && errors.Is(err, ErrDetached); try++ {
			err = f.run(t.Context())
		}
		f.wantEachRunOnce(err)
	})
	inVirtualTime(t, "detach with no room", func(t *testing.T) {
		f := newFake(t, 0, 3)
		f.cluster.Detach = true
		wantError(t, f.run(t.Context()), "3 jobs are not submitted")
	})
	inVirtualTime(t, "interrupt", func(t *testing.T) {
		f := newFake(t, 2, 5, 2)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		f.onLook = func() {
			if f.looks == 4 {
				cancel()
			}
		}
		if err := f.run(ctx); !errors.Is(err, context.Canceled) || f.queued() > 0 || len(f.results) != 2 {
			t.Errorf("%d are queued and %d finished: %v", f.queued(), len(f.results), err)
		}
		if err := f.run(t.Context()); err != nil || len(f.results) != 7 {
			t.Errorf("the next run finished %d: %v", len(f.results), err)
		}
	})
}

func TestAFailureHoldsBackOnlyTheLaterStages(t *testing.T) {
	for _, limit := range []int{1, 100} {
		inVirtualTime(t, "", func(t *testing.T) {
			f := newFake(t, limit, 4, 2)
			f.failing = map[string]bool{"0.1": true}
			wantError(t, f.run(t.Context()), "3 of 6 jobs did not finish. The first is 0.1")
			if told := strings.Count(f.log.String(), "0.1: FAILED"); told != 1 {
				t.Errorf("the failure is named %d times", told)
			}
		})
	}
}

func TestARequeuedJobMakesItsFailureGood(t *testing.T) {
	for name, stages := range map[string][]int{"alone": {1}, "among others": {3}, "after its dependents were dropped": {1, 2, 1}} {
		for _, limit := range []int{1, 100} {
			inVirtualTime(t, name, func(t *testing.T) {
				f := newFake(t, limit, stages...)
				f.failing = map[string]bool{"0.0": true}
				f.onLook = func() {
					if len(f.jobs) > 0 && f.jobs[0].state == "FAILED" && f.looks > f.jobs[0].endedAt {
						f.jobs[0].state, f.failing = "PENDING", nil
					}
				}
				if err := f.run(t.Context()); err != nil || len(f.results) != len(f.plan) || !strings.Contains(f.log.String(), "0.0: FAILED") {
					t.Errorf("%d finished: %v\n%s", len(f.results), err, &f.log)
				}
			})
		}
	}
}
