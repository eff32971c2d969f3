package atomicfile

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

func wantNames(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	if err != nil || !slices.Equal(names, want) {
		t.Errorf("folder holds %q (%v), want %q", names, err, want)
	}
}

func TestWriteReplacesAndSweeps(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"f", ".f.tmp-AAAAAAAAAAAA", ".f.tmp-mine"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("old"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(dir, "f")
	if err := Write(path, []byte("new"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Create(path, []byte("newer"), 0o600); !errors.Is(err, fs.ErrExist) {
		t.Errorf("Create over a file: %v", err)
	}
	if data, _ := os.ReadFile(path); string(data) != "new" {
		t.Errorf("content %q", data)
	}
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
	wantNames(t, dir, ".f.tmp-mine", "f")
}

func TestFailureNamesTheFileAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "d"), 0o700); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{filepath.Join(dir, "d"), filepath.Join(dir, "absent", "f")} {
		if err := Write(path, nil, 0o600); err == nil || !strings.Contains(err.Error(), path) || strings.Contains(err.Error(), tempMark) {
			t.Errorf("Write(%s): %v", path, err)
		}
	}
	wantNames(t, dir, "d")
}

func TestConcurrentWritersNeverMix(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "f")
	var writers sync.WaitGroup
	for i := range 8 {
		writers.Go(func() {
			for range 5 {
				if err := Write(path, bytes.Repeat([]byte{byte(i)}, 9999), 0o600); err != nil {
					t.Error(err)
				}
				if data, _ := os.ReadFile(path); len(data) != 9999 || bytes.Count(data, data[:1]) != 9999 {
					t.Error("read a partial or mixed file")
				}
			}
		})
	}
	writers.Wait()
	wantNames(t, dir, "f")
}
