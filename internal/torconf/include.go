package torconf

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
	maxDepth = 30     // of includes, as in tor
	maxNames = 10_000 // of files and folders looked at
)

// MaxSize bounds a torrc with all that it includes.
const MaxSize = 1 << 20

var errLimit = errors.New("past the limit")

// Severity says what a fault means to tor.
type Severity int

// The severities.
const (
	Doubtful   Severity = iota // tor goes on, but perhaps not as was meant
	Refused                    // tor exits
	BadlySaved                 // tor cannot read the file, though its entries were read here
)

// Fault is something amiss in a torrc. Its text quotes no value but a path.
type Fault struct {
	At       Place
	Severity Severity
	Text     string
}

// Opener opens a regular file.
type Opener func(path string) (io.ReadCloser, error)

// Open is the usual Opener.
func Open(path string) (io.ReadCloser, error) {
	// Opening a named pipe would block, or take from tor, so look first.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	return os.Open(path)
}

// Load reads a torrc, and through open the files that it includes.
func Load(name string, file io.Reader, open Opener) ([]Entry, []Fault, error) {
	l := loader{open: open}
	if err := l.load(name, file, 0); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}
	return l.entries, l.faults, nil
}

type loader struct {
	open        Opener
	size, names int
	spent       bool // a limit is passed, and no more is included
	entries     []Entry
	faults      []Fault
}

func (l *loader) note(at Place, severity Severity, text string) {
	l.faults = append(l.faults, Fault{at, severity, text})
}

func (l *loader) load(name string, file io.Reader, depth int) error {
	data, err := io.ReadAll(io.LimitReader(file, int64(MaxSize-l.size+1)))
	if err != nil {
		return err
	}
	if l.size += len(data); l.size > MaxSize {
		return fmt.Errorf("the text is %w of 1 MiB", errLimit)
	}
	text, err := bridgeline.DecodeText(crBeforeLF.ReplaceAll(data, []byte("\n")))
	if err != nil {
		return err
	}
	if fault := encodingFault(data); fault != "" {
		l.note(Place{File: name}, BadlySaved, fault)
	}
	entries, faults := Parse(name, text)
	l.faults = append(l.faults, faults...)
	for _, e := range entries {
		if e.Key != "%include" {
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
			l.note(e.At, Refused, "%include: "+err.Error())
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

func (l *loader) include(e Entry, depth int) error {
	if depth > maxDepth {
		return fmt.Errorf("the nesting is %w of %d; does a file include itself?", errLimit, maxDepth)
	}
	if e.Value == "" {
		return errors.New("it needs a file, a folder or a pattern")
	}
	if !filepath.IsAbs(e.Value) {
		l.note(e.At, Doubtful, "tor looks for this path from the folder where it is started, not beside the torrc; write it in full")
	}
	paths := []string{e.Value}
	if strings.ContainsAny(e.Value, "*?") {
		var err error
		if paths, err = l.glob(e.Value); err != nil {
			return err
		}
		if len(paths) == 0 {
			l.note(e.At, Doubtful, "%include: no file matches the pattern")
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
	file, err := l.open(path)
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
