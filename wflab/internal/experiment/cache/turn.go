package cache

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"sync"
	"time"
)

const (
	retryPause = 200 * time.Millisecond
	// A lease's holder rewrites it this often, and loses it after a longer silence.
	leaseRenewal, leaseTerm = 2 * time.Second, 30 * time.Second
)

// locker takes a file's lock until the file is closed, unless another has it. An
// error means that there are no locks, as on some mounts of Lustre and NFS.
type locker func(*os.File) (taken bool, err error)

// takeTurn waits until no other process works on path.
func takeTurn(ctx context.Context, path string, try locker) (release func(), err error) {
	lock, err := os.OpenFile(path+".lock", os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	for {
		taken, err := try(lock)
		if taken {
			return func() { _ = lock.Close() }, nil
		}
		if err != nil {
			_ = lock.Close()
			return takeLease(ctx, path+".lease")
		}
		if err := pause(ctx, retryPause); err != nil {
			_ = lock.Close()
			return nil, err
		}
	}
}

// takeLease stands in for a lock: whoever creates the file has the turn. A killed
// holder is known by content that stays the same, since machines' clocks differ.
func takeLease(ctx context.Context, path string) (release func(), err error) {
	seen, since := "", time.Now()
	for {
		file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
		if err == nil {
			_ = file.Close()
			return holdLease(path), nil
		}
		if !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		if content, _ := os.ReadFile(path); string(content) != seen {
			seen, since = string(content), time.Now()
		} else if time.Since(since) > leaseTerm {
			if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return nil, err
			}
			since = time.Now()
			continue
		}
		if err := pause(ctx, retryPause); err != nil {
			return nil, err
		}
	}
}

func holdLease(path string) (release func()) {
	// An interrupted holder still needs its turn while it winds down.
	held, stop := context.WithCancel(context.Background())
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for ok := true; ok; ok = pause(held, leaseRenewal) == nil {
			// NFS shows a write to other machines once the file is closed.
			_ = os.WriteFile(path, []byte(rand.Text()), 0o600)
		}
	})
	return func() {
		stop()
		renewing.Wait()
		_ = os.Remove(path)
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
