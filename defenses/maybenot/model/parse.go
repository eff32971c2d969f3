package model

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// machineString finds the start of one, in any numbered format.
var machineString = regexp.MustCompile(`\d\deN`)

// entry is one line of a defense list.
type entry struct {
	Client []string `json:"client"`
	Server []string `json:"server"`
	// Defenses marks one of Maybenot's releases, whose limits we would not apply.
	Defenses json.RawMessage `json:"defenses,omitempty"`
}

// Parse reads either of two forms. Maybenot's defense list is a title and then a
// JSON object a line, each a defense. Ours is one defense, in lines of "client
// STRING" and "server STRING". Both may have blank lines, and comments after #.
func Parse(name string, data []byte) ([]Defense, error) {
	if len(data) > maxListLength {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", name, maxListLength>>20)
	}
	text, err := bridgeline.DecodeText(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	b := builder{known: map[string]*maybenot.Machine{}}
	isList := false
	for line := range strings.Lines(text) {
		isList = isList || strings.HasPrefix(strings.TrimSpace(line), "{")
	}
	number, first := 0, true
	for line := range strings.Lines(text) {
		number++
		switch line = strings.TrimSpace(line); {
		case line == "" || line[0] == '#':
			continue
		case !isList:
			err = b.sideLine(line)
		case !first || line[0] == '{' || machineString.MatchString(line): // a title holds no machine
			err = b.listLine(line)
		}
		if first = false; err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	if len(b.list) == 0 {
		return nil, fmt.Errorf("%s: %w", name, errNoMachines)
	}
	return b.list, nil
}

func (b *builder) sideLine(line string) error {
	line, _, _ = strings.Cut(line, "#")
	if words := strings.Fields(line); len(words) == 2 {
		switch side := strings.ToLower(words[0]); {
		case side == "version" && words[1] == "1":
			return nil
		case side == "version":
			return errors.New("this release reads only version 1 of the file; upgrade")
		case side == "client" || side == "server":
			role := scheduler.Client
			if side == "server" {
				role = scheduler.Bridge
			}
			if b.list == nil {
				b.list = make([]Defense, 1)
			}
			return b.add(role, words[1])
		}
	}
	return errors.New("a line must be the word client or server, a space, and one machine's whole string")
}

func (b *builder) listLine(line string) error {
	var e entry
	err := json.Unmarshal([]byte(line), &e)
	switch {
	case e.Defenses != nil:
		return errors.New("this is one of Maybenot's releases, with limits of its own; give a list with one defense a line")
	case err != nil || e.Client == nil || e.Server == nil:
		return errors.New(`after its title, each line of a defense list must be a whole JSON object: {"client":["02..."],"server":["02..."]}`)
	case len(e.Client)+len(e.Server) == 0:
		return errNoMachines
	}
	if err := b.begin(); err != nil {
		return err
	}
	for role, side := range [][]string{scheduler.Client: e.Client, scheduler.Bridge: e.Server} {
		for i, text := range side {
			if err := b.add(scheduler.Role(role), text); err != nil {
				return fmt.Errorf("%s machine %d: %w", Side(scheduler.Role(role)), i+1, err)
			}
		}
	}
	return nil
}

// Side returns Maybenot's word for an end.
func Side(role scheduler.Role) string {
	if role == scheduler.Client {
		return "client"
	}
	return "server"
}
