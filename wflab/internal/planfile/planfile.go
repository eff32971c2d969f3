// Package planfile reads experiment files:
//
//	version = 1
//	attack = kfp          # before any heading: shared by all runs
//
//	[Name of a run]
//	defense = front
//	defense = tamaraw     # a key may repeat
//
// It knows the form only. The keys are the flags of wflab compare.
package planfile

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
	maxBytes = 256 << 10
	maxRuns  = 100
)

// Setting is one key = value line.
type Setting struct {
	Key, Value string
	Line       int
}

// Run is a heading and the settings under it.
type Run struct {
	Name     string
	Line     int
	Settings []Setting
}

// File is an experiment. One without headings has a single, unnamed run.
type File struct {
	Title  string
	Shared []Setting
	Runs   []Run
}

// Read parses the file at path.
func Read(path string) (File, error) {
	file, err := os.Open(path)
	if err != nil {
		return File{}, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err != nil {
		return File{}, err
	}
	parsed, err := Parse(data)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}

// Parse reads UTF-8, or UTF-16 with a byte-order mark.
func Parse(data []byte) (File, error) {
	if len(data) > maxBytes {
		return File{}, fmt.Errorf("larger than the limit of %d KiB", maxBytes>>10)
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return File{}, err
	}
	var p parser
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
		p.Runs = []Run{{Line: 1}}
	}
	return p.File, nil
}

var errNoVersion = errors.New("an experiment file starts with: version = 1")

type parser struct {
	File
	versioned bool
}

func (p *parser) line(number int, line string) error {
	if !utf8.ValidString(line) || strings.ContainsRune(line, 0) {
		return errors.New("not UTF-8 text; save the file as UTF-8")
	}
	words := strings.Fields(line)
	if comment := slices.IndexFunc(words, func(w string) bool { return w[0] == '#' }); comment >= 0 {
		words = words[:comment]
	}
	line = strings.Join(words, " ")
	key, value, isSetting := strings.Cut(line, "=")
	setting := Setting{strings.ToLower(strings.TrimSpace(key)), unquote(strings.TrimSpace(value)), number}
	switch {
	case line == "":
	case !p.versioned && setting.Key != "version":
		return errNoVersion
	case !p.versioned && setting.Value != "1":
		return fmt.Errorf("version %q is not known; this wflab reads version 1", setting.Value)
	case !p.versioned:
		p.versioned = true
	case line[0] == '[':
		return p.heading(number, line)
	case !isSetting || setting.Key == "" || setting.Value == "":
		return errors.New("want KEY = VALUE, or [NAME OF A RUN]")
	case len(p.Runs) > 0:
		run := &p.Runs[len(p.Runs)-1]
		run.Settings = append(run.Settings, setting)
	case setting.Key == "title":
		p.Title = setting.Value
	default:
		p.Shared = append(p.Shared, setting)
	}
	return nil
}

func (p *parser) heading(number int, line string) error {
	name, closed := strings.CutSuffix(line[1:], "]")
	name = strings.TrimSpace(name)
	switch {
	case !closed || name == "":
		return errors.New("want [NAME OF A RUN]")
	case slices.ContainsFunc(p.Runs, func(r Run) bool { return r.Name == name }):
		return fmt.Errorf("there is a run named %q already", name)
	case len(p.Runs) == maxRuns:
		return fmt.Errorf("more than the limit of %d runs", maxRuns)
	}
	p.Runs = append(p.Runs, Run{Name: name, Line: number})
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
