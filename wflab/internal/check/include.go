package check

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
)

const (
	maxSize  = 1 << 20 // of a torrc with all that it includes
	maxDepth = 30      // of includes, as in tor
	maxNames = 10_000  // of files and folders looked at
)

var errLimit = errors.New("past the limit")

// loader reads a torrc and the files that it includes.
type loader struct {
	*Report
	size, names int
	spent       bool // a limit is passed, and no more is included
	entries     []entry
	// unreadable is what tor cannot read, but a list of bridge lines may hold.
	unreadable []finding
}

func (l *loader) load(name string, file io.Reader, depth int) error {
	data, err := io.ReadAll(io.LimitReader(file, int64(maxSize-l.size+1)))
	if err != nil {
		return err
	}
	if l.size += len(data); l.size > maxSize {
		return fmt.Errorf("the text is %w of 1 MiB", errLimit)
	}
	text, err := bridgeline.DecodeText(crBeforeLF.ReplaceAll(data, []byte("\n")))
	if err != nil {
		return err
	}
	if fault := encodingFault(data); fault != "" {
		l.unreadable = append(l.unreadable, finding{place{file: name}, mistake, fault})
	}
	for _, e := range l.parseTorrc(name, text) {
		if e.key != "%include" {
			l.entries = append(l.entries, e)
			continue
		}
		if l.spent {
			continue
		}
		err := l.include(e, depth+1)
		if errors.Is(err, fs.ErrPermission) {
			err = fmt.Errorf("%w; run the check as the user who starts tor", err)
		}
		if err != nil && !l.spent {
			l.mistakef(e.at, "%%include: %v", err)
			l.spent = errors.Is(err, errLimit)
		}
	}
	return nil
}

var (
	crBeforeLF = regexp.MustCompile(`\r+\n`)
	loneCR     = regexp.MustCompile(`\r[^\r\n]`)
)

func encodingFault(data []byte) string {
	switch {
	case bytes.Contains(data, []byte{0}):
		return "tor cannot read UTF-16; save the file as UTF-8 without a byte-order mark"
	case bytes.HasPrefix(data, []byte("\ufeff")):
		return "tor cannot read a byte-order mark; save the file as UTF-8 without one"
	case loneCR.Match(data):
		return "tor joins lines that end in CR alone; save the file with Unix or Windows line ends"
	}
	return ""
}

func (l *loader) include(e entry, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("the nesting is %w of %d; does a file include itself?", errLimit, maxDepth)
	}
	if e.value == "" {
		return errors.New("it needs a file, a folder or a pattern")
	}
	if !filepath.IsAbs(e.value) {
		l.warnf(e.at, "tor looks for this path from the folder where it is started, not beside the torrc; write it in full")
	}
	paths := []string{e.value}
	if strings.ContainsAny(e.value, "*?") {
		var err error
		if paths, err = l.glob(e.value); err != nil {
			return err
		}
		if len(paths) == 0 {
			l.warnf(e.at, "%%include: no file matches the pattern")
		}
	}
	for _, path := range paths {
		if err := l.includePath(path, depth); err != nil {
			return err
		}
	}
	return nil
}

// includePath reads a file, or the files directly in a folder.
func (l *loader) includePath(path string, depth int) error {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return l.includeFile(path, depth)
	}
	paths, err := l.matches(path, "*")
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || info.IsDir() {
			continue
		}
		if err := l.includeFile(path, depth); err != nil {
			return err
		}
	}
	return err
}

func (l *loader) includeFile(path string, depth int) error {
	if err := l.count(1); err != nil {
		return err
	}
	// Opening a named pipe would block, so look first.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := l.load(path, file, depth); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// glob differs from filepath.Glob in passing over hidden files, and in having a limit.
func (l *loader) glob(pattern string) ([]string, error) {
	if !strings.ContainsAny(pattern, "*?[") {
		return []string{pattern}, nil
	}
	folder, name := filepath.Split(filepath.Clean(pattern))
	folders, err := l.glob(filepath.Clean(folder))
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, folder := range folders {
		if info, err := os.Stat(folder); errors.Is(err, fs.ErrNotExist) || err == nil && !info.IsDir() {
			continue
		}
		found, err := l.matches(folder, strings.ReplaceAll(name, "[!", "[^"))
		if err != nil {
			return nil, err
		}
		paths = append(paths, found...)
	}
	slices.Sort(paths)
	return paths, nil
}

func (l *loader) matches(folder, pattern string) (paths []string, err error) {
	items, err := os.ReadDir(folder)
	if err = errors.Join(err, l.count(1+len(items))); err != nil {
		return nil, err
	}
	for _, item := range items {
		if ok, _ := filepath.Match(pattern, item.Name()); ok && (item.Name()[0] != '.' || pattern[0] == '.') {
			paths = append(paths, filepath.Join(folder, item.Name()))
		}
	}
	return paths, nil
}

func (l *loader) count(names int) error {
	if l.names += names; l.names > maxNames {
		return fmt.Errorf("the files and folders to look at are %w of %d", errLimit, maxNames)
	}
	return nil
}
