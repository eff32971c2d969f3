package cache

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestCheckpointsOutliveAFailure(t *testing.T) {
	d, key, stop := Dir(t.TempDir()), Key("a", 1), errors.New("stop")
	var checkpoint string
	_, err := Once(t.Context(), d, key, func(dir string) (string, error) {
		checkpoint = filepath.Join(dir, "checkpoint")
		return "", errors.Join(stop, os.WriteFile(checkpoint, []byte("half"), 0o600))
	})
	if !errors.Is(err, stop) {
		t.Fatal(err)
	}
	got, err := Once(t.Context(), d, key, func(dir string) (string, error) {
		data, err := os.ReadFile(filepath.Join(dir, "checkpoint"))
		return string(data), err
	})
	if _, left := os.Stat(checkpoint); got != "half" || err != nil || left == nil {
		t.Errorf("resumed with %q, %v; the checkpoint afterwards: %v", got, err, left)
	}
}

func TestWorkIsDoneOnce(t *testing.T) {
	d := Dir(t.TempDir())
	var (
		wg   sync.WaitGroup
		runs atomic.Int32
	)
	for range 3 {
		wg.Go(func() {
			got, err := Once(t.Context(), d, Key("a"), func(string) (int32, error) {
				time.Sleep(20 * time.Millisecond)
				return runs.Add(1), nil
			})
			if got != 1 || err != nil {
				t.Errorf("got %d, %v", got, err)
			}
		})
	}
	wg.Wait()
}

// Some shared file systems have no locks.
func TestWritersWithoutTheLockLeaveAWholeEntry(t *testing.T) {
	d := Dir(t.TempDir())
	var wg sync.WaitGroup
	for writer := range 4 {
		wg.Go(func() {
			for range 10 {
				var got []int
				err := d.Put("key", slices.Repeat([]int{writer}, 5000))
				if err != nil || !d.Get("key", &got) || len(got) != 5000 || len(slices.Compact(got)) != 1 {
					t.Errorf("the entry is damaged: %v", err)
				}
			}
		})
	}
	wg.Wait()
}
