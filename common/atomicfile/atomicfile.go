// Package atomicfile writes files so that a reader, or a crash, finds the old
// content or the new and never a part.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	tempMark   = ".tmp-"
	tempRandom = 12  // characters after the mark
	maxStem    = 200 // keeps the temporary name within a file system's limit
	maxTries   = 1000
	maxSwept   = 256 // names looked at in a folder
)

// Write replaces the file at path, whose folder must exist. As with
// os.WriteFile, perm is narrowed by the umask. Of several concurrent writers,
// one wins whole.
func Write(path string, data []byte, perm os.FileMode) error {
	return publish(path, data, perm, os.Rename)
}

// Create is Write for a file that must not exist yet. If it does, it is left
// alone and the error matches fs.ErrExist.
func Create(path string, data []byte, perm os.FileMode) error {
	return publish(path, data, perm, func(temp, path string) error {
		err := os.Link(temp, path)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// Some file systems have no hard links.
		if _, err := os.Lstat(path); err == nil {
			return fs.ErrExist
		}
		return os.Rename(temp, path)
	})
}

func publish(path string, data []byte, perm os.FileMode, move func(temp, path string) error) error {
	dir, name := filepath.Dir(path), filepath.Base(path)
	prefix := "." + name[:min(len(name), maxStem)] + tempMark

	var err error
	for range maxTries {
		temp := filepath.Join(dir, prefix+rand.Text()[:tempRandom])
		swept := false
		if err = writeSynced(temp, data, perm); err == nil {
			err = move(temp, path)
			swept = errors.Is(err, fs.ErrNotExist)
		}
		_ = os.Remove(temp)
		if !swept {
			break
		}
	}
	if err != nil {
		if cause := errors.Unwrap(err); cause != nil {
			err = cause // the temporary name would only puzzle the user
		}
		return fmt.Errorf("write %s: %w", path, err)
	}
	sweep(dir, prefix)
	syncDir(dir)
	return nil
}

// sweep removes the temporary files of killed writers. It cannot tell them from
// those of live ones, which therefore try again; someone has always succeeded.
func sweep(dir, prefix string) {
	d, err := os.Open(dir)
	if err != nil {
		return
	}
	// The bound keeps filling a folder with many files from being quadratic.
	names, _ := d.Readdirnames(maxSwept)
	_ = d.Close()
	for _, name := range names {
		if len(name) == len(prefix)+tempRandom && strings.HasPrefix(name, prefix) {
			_ = os.Remove(filepath.Join(dir, name))
		}
	}
}

func writeSynced(path string, data []byte, perm os.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = f.Sync()
	}
	if closeErr := f.Close(); err == nil {
		err = closeErr
	}
	return err
}

// syncDir is best effort, as not every system can sync a folder.
func syncDir(dir string) {
	if d, err := os.Open(dir); err == nil {
		_ = d.Sync()
		_ = d.Close()
	}
}
