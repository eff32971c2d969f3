package main

import (
	"go/build"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

// The layers are those of docs/architecture.md.
func TestImportsRunDownTheLayers(t *testing.T) {
	layers := map[string]int{
		"cli": 6, "live": 5, "experiment": 4, "check": 4, "fit": 3, "report": 3,
		"attack": 2, "dataset": 2, "machines": 2, "simulator": 2, "page": 1, "parallel": 1, "progress": 1,
	}
	top := func(path string) string {
		_, below, _ := strings.Cut(filepath.ToSlash(path), "internal/")
		name, _, _ := strings.Cut(below, "/")
		return name
	}
	err := filepath.WalkDir("internal", func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() || dir == "internal" {
			return err
		}
		from := top(dir)
		if layers[from] == 0 {
			t.Errorf("%s is in no layer", dir)
		}
		pkg, _ := build.ImportDir(dir, 0) // a folder without Go has no imports
		for _, path := range pkg.Imports {
			if to := top(path); strings.Contains(path, "/wflab/") && to != from && layers[to] >= layers[from] {
				t.Errorf("%s imports %s, which is not below it", dir, path)
			}
			if strings.HasSuffix(path, "/cobra") && from != "cli" {
				t.Errorf("%s imports cobra", dir)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
