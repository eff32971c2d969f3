package model

import (
	"fmt"
	"iter"
	"strings"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// Parse reads either of two forms. Maybenot's defense list is a title and then a
// JSON object a line, each a defense. Ours gives each machine after the word client
// or server, as a string or as readable text. Both may have blank lines, and
// comments after #.
func Parse(name string, data []byte) ([]Defense, error) {
	return parse(name, data, func(b *builder, text string) (int, error) {
		for _, line := range significant(text) {
			if line[0] == '{' {
				return b.readList(text)
			}
		}
		return b.readLines(text)
	})
}

// parse names the file in read's error, and the line that read returns with it.
func parse(name string, data []byte, read func(*builder, string) (line int, err error)) ([]Defense, error) {
	if len(data) > maxListLength {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", name, maxListLength>>20)
	}
	text, err := bridgeline.DecodeText(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	b := builder{known: map[string]*maybenot.Machine{}}
	if line, err := read(&b, text); err != nil {
		return nil, fmt.Errorf("%s:%d: %w", name, line, err)
	}
	if len(b.list) == 0 {
		return nil, fmt.Errorf("%s: %w", name, errNoMachines)
	}
	return b.list, nil
}

// significant yields the lines that are not blank or comments, with their numbers.
func significant(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' && !yield(number, line) {
				return
			}
		}
	}
}

// Side returns Maybenot's word for an end.
func Side(role scheduler.Role) string {
	if role == scheduler.Client {
		return "client"
	}
	return "server"
}
