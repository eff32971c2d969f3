package model

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"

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

// readList reads Maybenot's defense list.
func (b *builder) readList(text string) (int, error) {
	first := true
	for number, line := range significant(text) {
		isTitle := first && line[0] != '{' && !machineString.MatchString(line)
		if first = false; isTitle {
			continue
		}
		if err := b.listLine(line); err != nil {
			return number, err
		}
	}
	return 0, nil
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
