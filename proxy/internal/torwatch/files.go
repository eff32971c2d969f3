package torwatch

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// files reads a configuration, and opens only the files that have changed: to
// another proxy of the same tor, our reading looks like tor's.
type files struct {
	kept, earlier map[string]content
	opened        map[string]int // by the last read
}

type content struct {
	info fs.FileInfo
	data []byte
}

func (f *files) read(s Source) (torconf.Config, error) {
	f.kept, f.earlier, f.opened = map[string]content{}, f.kept, map[string]int{}
	config := torconf.Config{}
	for _, path := range []string{s.Defaults, s.Torrc} {
		if _, err := os.Stat(path); path != s.Torrc && errors.Is(err, fs.ErrNotExist) {
			continue
		}
		file, err := f.open(path)
		if err != nil {
			return nil, err
		}
		entries, faults, err := torconf.Load(path, file, f.open)
		if err != nil {
			return nil, err
		}
		for _, fault := range faults {
			if fault.Severity != torconf.Doubtful {
				return nil, fmt.Errorf("%s: %s", fault.At, fault.Text)
			}
		}
		config.Overlay(entries)
	}
	config.Overlay(s.Arguments)
	return config, nil
}

func (f *files) open(path string) (io.ReadCloser, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	c, ok := f.earlier[path]
	if !ok || !os.SameFile(c.info, info) || c.info.Size() != info.Size() || !c.info.ModTime().Equal(info.ModTime()) {
		file, err := torconf.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		f.opened[path]++
		c.info = info
		if c.data, err = io.ReadAll(io.LimitReader(file, torconf.MaxSize+1)); err != nil {
			return nil, err
		}
	}
	f.kept[path] = c
	return io.NopCloser(bytes.NewReader(c.data)), nil
}

// forget is for a change that the file's time may be too coarse to show.
func (f *files) forget(path string) { delete(f.kept, path) }
