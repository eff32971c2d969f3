package cache

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func noLocks(*os.File) (bool, error) { return false, errors.ErrUnsupported }

func TestWorkersTakeTurnsWithoutLocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := Dir(t.TempDir())
		var (
			wg           sync.WaitGroup
			inside, runs atomic.Int32
		)
		for range 3 {
			wg.Go(func() {
				err := d.work(t.Context(), "key", noLocks, func(dir string) error {
					if runs.Add(1); inside.Add(1) > 1 {
						t.Error("two work in one folder")
					}
					defer inside.Add(-1)
					time.Sleep(2 * leaseTerm)
					_, err := os.Stat(dir)
					return err
				})
				if err != nil {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		if _, err := os.Stat(filepath.Join(string(d), "key.lease")); err == nil || runs.Load() != 3 {
			t.Errorf("%d had a turn; the lease afterwards: %v", runs.Load(), err)
		}
	})
}

func TestAKilledWorkersLeaseRunsOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := Dir(t.TempDir())
		path := filepath.Join(string(d), "key")
		if err := errors.Join(os.Mkdir(path, 0o700), os.WriteFile(path+"/checkpoint", nil, 0o600), os.WriteFile(path+".lease", []byte("x"), 0o600)); err != nil {
			t.Fatal(err)
		}
		resume := func(dir string) error { _, err := os.Stat(dir + "/checkpoint"); return err }
		impatient, cancel := context.WithTimeout(t.Context(), leaseTerm/2)
		defer cancel()
		if err := d.work(impatient, "key", noLocks, resume); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("within the term: %v", err)
		}
		if err := d.work(t.Context(), "key", noLocks, resume); err != nil {
			t.Errorf("after the term: %v", err)
		}
	})
}

func TestAFailedLockIsNotTaken(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "lock"))
	if err != nil || file.Close() != nil {
		t.Fatal(err)
	}
	if taken, err := tryLock(file); taken || err == nil {
		t.Errorf("got %v, %v", taken, err)
	}
}
