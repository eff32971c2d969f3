package python

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
)

const maxSourceBytes = 4 << 20

var (
	importLine = regexp.MustCompile(`(?m)^\W*(?:from\s+(\w+)|import\s+(.+))`)
	identifier = regexp.MustCompile(`\w+`)
)

func readSource(path string) ([]byte, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a file", path)
	case info.Size() > maxSourceBytes:
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, maxSourceBytes>>20)
	}
	return os.ReadFile(path)
}

// digest covers the runner, a source, and the modules that it imports from its own
// folder, so that an edit to any of them leaves no stale result.
func digest(source []byte, folder string) string {
	hash, seen := sha256.New(), map[string]bool{}
	hash.Write(runner)
	for queue := [][]byte{source}; len(queue) > 0; queue = queue[1:] {
		fmt.Fprintf(hash, "%d %s", len(queue[0]), queue[0])
		for _, line := range importLine.FindAllStringSubmatch(string(queue[0]), -1) {
			for _, name := range identifier.FindAllString(line[1]+line[2], -1) {
				if !seen[name] {
					seen[name], queue = true, append(queue, moduleSources(filepath.Join(folder, name))...)
				}
			}
		}
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// moduleSources reads NAME.py and the package NAME. Most names are neither.
func moduleSources(name string) (sources [][]byte) {
	add := func(path string, _ os.DirEntry, _ error) error {
		if filepath.Ext(path) == ".py" {
			if source, err := readSource(path); err == nil {
				sources = append(sources, source)
			}
		}
		return nil
	}
	_, _ = add(name+".py", nil, nil), filepath.WalkDir(name, add) // add returns no error
	return sources
}
