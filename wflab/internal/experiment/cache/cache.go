// Package cache keeps finished work in a folder, under the hash of all that it
// depends on. The folder may be deleted whenever no run is using it.
package cache

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
)

// version is part of every key.
const version = 1

// Dir is a cache's folder, which must exist.
type Dir string

// Key hashes plain values: strings, numbers, and lists, maps and structs of them.
func Key(parts ...any) string {
	h := sha256.New()
	fmt.Fprintf(h, "%d %#v", version, parts)
	return hex.EncodeToString(h.Sum(nil))
}

// Get fills value, and reports whether it could. A damaged entry is a miss.
func (d Dir) Get(key string, value any) bool {
	data, err := os.ReadFile(filepath.Join(string(d), key+".json"))
	return err == nil && json.Unmarshal(data, value) == nil
}

// Put stores value as JSON.
func (d Dir) Put(key string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(string(d), key+".json"), data, 0o600)
}

// Work calls fn with a folder for checkpoints, which stays until fn succeeds.
// Processes that work on one key take turns, so fn should try Get first.
func (d Dir) Work(ctx context.Context, key string, fn func(workDir string) error) error {
	return d.work(ctx, key, tryLock, fn)
}

func (d Dir) work(ctx context.Context, key string, try locker, fn func(workDir string) error) error {
	path := filepath.Join(string(d), key)
	release, err := takeTurn(ctx, path, try)
	if err != nil {
		return err
	}
	defer release()
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	if err := fn(path); err != nil {
		return err
	}
	return os.RemoveAll(path)
}

// Once returns the value stored under key, and computes it first if need be.
func Once[T any](ctx context.Context, d Dir, key string, compute func(workDir string) (T, error)) (value T, err error) {
	err = d.Work(ctx, key, func(workDir string) (err error) {
		if d.Get(key, &value) {
			return nil
		}
		if value, err = compute(workDir); err != nil {
			return err
		}
		return d.Put(key, value)
	})
	return value, err
}
