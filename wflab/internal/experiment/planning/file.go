package planning

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxFileBytes = 256 << 10
	maxRuns      = 100
)

// FileSetting is one key = value line.
type FileSetting struct {
	Key, Value string
	Line       int
}

// FileRun is a heading and the settings under it.
type FileRun struct {
	Name     string
	Line     int
	Settings []FileSetting
}

// File is an experiment:
//
//	version = 1
//	attack = kfp          # before any heading: shared by all runs
//
//	[Name of a run]
//	defense = front
//	defense = tamaraw     # a key may repeat
//
// The keys are the flags of wflab compare. A file without headings has a
// single, unnamed run.
type File struct {
	Title  string
	Shared []FileSetting
	Runs   []FileRun
}

// ReadFile parses the file at path.
func ReadFile(path string) (File, error) {
	file, err := os.Open(path)
	if err != nil {
		return File{}, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return File{}, err
	}
	parsed, err := parseFile(data)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}

// parseFile reads UTF-8, or UTF-16 with a byte-order mark.
func parseFile(data []byte) (File, error) {
	if len(data) > maxFileBytes {
		return File{}, fmt.Errorf("larger than the limit of %d KiB", maxFileBytes>>10)
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return File{}, err
	}
	var p fileParser
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimRight(string(data), "\x1a"))
	for i, line := range strings.Split(text, "\n") {
		if err := p.line(i+1, line); err != nil {
			return File{}, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if !p.versioned {
		return File{}, errNoVersion
	}
	if len(p.Runs) == 0 {
		p.Runs = []FileRun{{Line: 1}}
	}
	return p.File, nil
}

var errNoVersion = errors.New("an experiment file starts with: version = 1")

type fileParser struct {
	File
	versioned bool
}

func (p *fileParser) line(number int, line string) error {
	if !utf8.ValidString(line) || strings.ContainsRune(line, 0) {
		return errors.New("not UTF-8 text; save the file as UTF-8")
	}
	words := strings.Fields(line)
	if comment := slices.IndexFunc(words, func(w string) bool { return w[0] == '#' }); comment >= 0 {
		words = words[:comment]
	}
	line = strings.Join(words, " ")
	key, value, isSetting := strings.Cut(line, "=")
	entry := FileSetting{strings.ToLower(strings.TrimSpace(key)), unquote(strings.TrimSpace(value)), number}
	switch {
	case line == "":
	case !p.versioned && entry.Key != "version":
		return errNoVersion
	case !p.versioned && entry.Value != "1":
		return fmt.Errorf("version %q is not known; this wflab reads version 1", entry.Value)
	case !p.versioned:
		p.versioned = true
	case line[0] == '[':
		return p.heading(number, line)
	case !isSetting || entry.Key == "" || entry.Value == "":
		return errors.New("want KEY = VALUE, or [NAME OF A RUN]")
	case len(p.Runs) > 0:
		run := &p.Runs[len(p.Runs)-1]
		run.Settings = append(run.Settings, entry)
	case entry.Key == "title":
		p.Title = entry.Value
	default:
		p.Shared = append(p.Shared, entry)
	}
	return nil
}

func (p *fileParser) heading(number int, line string) error {
	name, closed := strings.CutSuffix(line[1:], "]")
	name = strings.TrimSpace(name)
	switch {
	case !closed || name == "":
		return errors.New("want [NAME OF A RUN]")
	case slices.ContainsFunc(p.Runs, func(r FileRun) bool { return r.Name == name }):
		return fmt.Errorf("there is a run named %q already", name)
	case len(p.Runs) == maxRuns:
		return fmt.Errorf("more than the limit of %d runs", maxRuns)
	}
	p.Runs = append(p.Runs, FileRun{Name: name, Line: number})
	return nil
}

// unquote drops the quotes that a value needed on a command line.
func unquote(value string) string {
	for _, quote := range []string{`"`, `'`} {
		if strings.Count(value, quote) == 2 && strings.HasPrefix(value, quote) && strings.HasSuffix(value, quote) {
			return value[1 : len(value)-1]
		}
	}
	return value
}
