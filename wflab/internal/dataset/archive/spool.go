package archive

import (
	"errors"
	"os"
)

// Spool is a temporary file that is appended to, then read at random.
type Spool struct {
	file     *os.File
	size     int64
	unlinked bool
}

// NewSpool makes a spool in dir, or with the other temporary files if dir is "".
func NewSpool(dir string) (*Spool, error) {
	file, err := os.CreateTemp(dir, "wflab-spool-")
	if err != nil {
		return nil, err
	}
	// Where an open file can be removed, not even a kill leaves it behind.
	return &Spool{file: file, unlinked: os.Remove(file.Name()) == nil}, nil
}

// Size is where the next write begins.
func (s *Spool) Size() int64 { return s.size }

func (s *Spool) Write(p []byte) (int, error) {
	n, err := s.file.Write(p)
	s.size += int64(n)
	return n, err
}

// WriteAt is for a caller that keeps its own offsets, and is safe for concurrent use.
func (s *Spool) WriteAt(p []byte, start int64) (int, error) { return s.file.WriteAt(p, start) }

// ReadAt is safe for concurrent use.
func (s *Spool) ReadAt(p []byte, start int64) (int, error) { return s.file.ReadAt(p, start) }

// Close frees the file.
func (s *Spool) Close() error {
	err := s.file.Close()
	if !s.unlinked {
		err = errors.Join(err, os.Remove(s.file.Name()))
	}
	return err
}
