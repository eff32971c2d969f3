// Package builtin holds the lab's own dataset, which README.md describes.
package builtin

import (
	_ "embed" // for the archive
	"errors"
	"os"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
)

//go:embed visits.tar.gz
var archive []byte

// Open returns the dataset. The caller closes it.
func Open() (*dataset.Set, error) {
	file, err := os.CreateTemp("", "wflab-builtin-*.tar.gz")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.Remove(file.Name()) }() // the set keeps an unpacked copy
	_, err = file.Write(archive)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	return dataset.Open(file.Name(), dataset.Options{})
}
