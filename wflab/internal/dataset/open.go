package dataset

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Options settle what the files themselves cannot. The zero value detects.
type Options struct{}

// Open finds the traces in a folder.
func Open(path string, _ Options) (*Set, error) {
	files, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	var items []item
	for _, f := range files {
		if f.Name()[0] != '.' {
			items = append(items, item{name: f.Name(), load: func() (recording, error) { return readPlain(filepath.Join(path, f.Name())) }})
		}
	}
	label(items)
	s := &Set{path: path, Timed: true}
	return s, s.arrange(items)
}

func readPlain(path string) (r recording, err error) {
	data, err := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		when, value, _ := strings.Cut(strings.TrimSpace(line), "\t")
		t, err1 := strconv.ParseFloat(when, 64)
		v, err2 := strconv.Atoi(value)
		if err1 != nil || err2 != nil {
			return r, fmt.Errorf("%s:%d: want seconds and a direction", path, len(r.cells)+1)
		}
		r.cells = append(r.cells, trace.Cell{Time: time.Duration(t*1e9 + 0.5), Dir: trace.Direction(max(-1, min(1, v))), Dummy: v == 888 || v == -888})
	}
	return r, err
}
