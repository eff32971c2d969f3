package progress

import (
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestOutput(t *testing.T) {
	for _, c := range []struct {
		name     string
		step     time.Duration
		terminal bool
		want     string
	}{
		{"short run", 400 * time.Millisecond, true, ""},
		{"log", 5 * time.Second, false, "work: 1/4, about 15s left\nwork: 4/4\nwork: 4/4 in 20s\n"},
		{"terminal", 600 * time.Millisecond, true, "\rwork [====================] 4/4\x1b[K\rwork [====================] 4/4 in 2s\x1b[K\n"},
	} {
		synctest.Test(t, func(t *testing.T) {
			var out strings.Builder
			bar := New(&out, "work", 4)
			bar.terminal = c.terminal
			for range 4 {
				time.Sleep(c.step)
				bar.Add(1)
			}
			bar.Done()
			bar.Done()
			if out.String() != c.want {
				t.Errorf("%s: got %q, want %q", c.name, out.String(), c.want)
			}
		})
	}
}

func TestConcurrentAddsAllCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		bar := New(&out, "work", 50)
		time.Sleep(3 * time.Second)
		var workers sync.WaitGroup
		for range 50 {
			workers.Go(func() { bar.Add(1) })
		}
		workers.Wait()
		bar.Done()
		if !strings.HasSuffix(out.String(), "work: 50/50 in 3s\n") {
			t.Errorf("got %q", out.String())
		}
	})
}
