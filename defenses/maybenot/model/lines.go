package model

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/machinetext"
)

var errNeedsVersion = errors.New(`a file with readable machines or several defenses must begin with the line "version 2"`)

// lineReader reads our own form. Version 1 is one defense in strings. Version 2
// adds readable machines, and the line that begins a defense.
type lineReader struct {
	*builder
	readable bool // the version is 2
	bareAt   int  // the line of a defense that has no machine yet
	written  int  // how many readable machines there were

	open     *machinetext.Reader // the readable machine that the next line may belong to
	openAt   int
	openRole scheduler.Role
}

func (b *builder) readLines(text string) (int, error) {
	r := lineReader{builder: b}
	for number, line := range significant(text) {
		line, _, _ = strings.Cut(line, "#")
		var words []string // three are enough to know a heading
		for word := range strings.FieldsSeq(line) {
			if words = append(words, word); len(words) == 3 {
				break
			}
		}
		first := strings.ToLower(words[0])
		if r.open != nil && first != "client" && first != "server" && first != "defense" {
			if err := r.open.Read(number, line); err != nil {
				return number, err
			}
			continue
		}
		if at, err := r.closeMachine(); err != nil {
			return at, err
		}
		if first == "defense" && r.bareAt > 0 {
			break
		}
		if err := r.heading(number, first, words[1:]); err != nil {
			return number, err
		}
	}
	if r.bareAt > 0 {
		return r.bareAt, errNoMachines
	}
	return r.closeMachine()
}

func (r *lineReader) heading(number int, first string, rest []string) error {
	switch {
	case first == "version" && len(rest) == 1:
		if r.readable = rest[0] == "2"; !r.readable && rest[0] != "1" {
			return errors.New("this release reads only versions 1 and 2 of the file; upgrade")
		}
		return nil
	case first == "defense" && len(rest) == 0:
		if r.bareAt = number; !r.readable {
			return errNeedsVersion
		}
		return r.begin()
	case first == "client" && len(rest) == 1:
		return r.machine(number, scheduler.Client, rest[0])
	case first == "server" && len(rest) == 1:
		return r.machine(number, scheduler.Bridge, rest[0])
	}
	return errors.New("a line must be the word client or server, a space, and then one machine's whole string or the word machine")
}

func (r *lineReader) machine(number int, role scheduler.Role, word string) error {
	if r.bareAt = 0; r.list == nil {
		r.list = make([]Defense, 1)
	}
	switch {
	case !strings.EqualFold(word, "machine"):
		return r.add(role, word)
	case !r.readable:
		return errNeedsVersion
	case r.written == maxMachines: // a repeated one counts, since each must be compressed
		return fmt.Errorf("there are more than the limit of %d readable machines", maxMachines)
	}
	r.open, r.openAt, r.openRole = new(machinetext.Reader), number, role
	r.written++
	return nil
}

// closeMachine adds the open machine as its string, which is what clients get.
func (r *lineReader) closeMachine() (int, error) {
	if r.open == nil {
		return 0, nil
	}
	m, line, err := r.open.Machine()
	r.open = nil
	var text string
	if err == nil {
		text, err = m.Encode()
	}
	if err == nil {
		err = r.add(r.openRole, text)
	}
	return cmp.Or(line, r.openAt), err
}
