// Package model reads lists of Maybenot defenses: the files that people have, and
// the one that a bridge sends.
//
// The body of that one is a defense list of Maybenot's, without its title and notes.
package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/internal/container"
	"github.com/chameleon-pt/chameleon/internal/machinetext"
)

const (
	kind    = "maybenot model"
	version = 1

	// These bound the work for one event,
	maxSide  = 16                   // machines at one end
	maxEdges = machinetext.MaxEdges // from one state, on one event
	// and these a list's memory. A machine that is repeated counts once.
	maxDefenses   = 1 << 16
	maxMachines   = 20_000
	maxAllStates  = 1 << 17
	maxAllEdges   = 1 << 20
	maxListLength = 16 << 20 // bytes of text
)

// Machine is a valid machine, and the string that it came from.
type Machine struct {
	*maybenot.Machine
	Text string
}

// Defense holds each end's machines, by its [scheduler.Role].
type Defense [2][]Machine

// Encode returns the file that a bridge sends.
func Encode(list []Defense) ([]byte, error) {
	var body bytes.Buffer
	for _, d := range list {
		texts := [2][]string{{}, {}}
		for role, side := range d {
			for _, m := range side {
				texts[role] = append(texts[role], m.Text)
			}
		}
		if err := json.NewEncoder(&body).Encode(entry{Client: texts[scheduler.Client], Server: texts[scheduler.Bridge]}); err != nil {
			return nil, err
		}
	}
	return container.Seal(kind, version, body.Bytes())
}

// Decode reads what Encode wrote, and trusts none of it.
func Decode(file []byte) ([]Defense, error) {
	body, _, err := container.Open(file, kind, version)
	if err != nil {
		return nil, err
	}
	return parse("the list", body, (*builder).readList)
}

// builder holds a list to the limits while it grows.
type builder struct {
	list          []Defense
	known         map[string]*maybenot.Machine
	states, edges int
}

// begin adds a defense that has no machines yet.
func (b *builder) begin() error {
	if len(b.list) == maxDefenses {
		return fmt.Errorf("there are more than the limit of %d defenses", maxDefenses)
	}
	b.list = append(b.list, Defense{})
	return nil
}

// add gives the last defense a machine.
func (b *builder) add(role scheduler.Role, text string) error {
	side := &b.list[len(b.list)-1][role]
	if len(*side) == maxSide {
		return fmt.Errorf("one end has more than the limit of %d machines", maxSide)
	}
	m, ok := b.known[text]
	if !ok {
		var err error
		if m, err = b.decode(text); err != nil {
			return err
		}
		b.known[text] = m
	}
	*side = append(*side, Machine{m, text})
	return nil
}

func (b *builder) decode(text string) (*maybenot.Machine, error) {
	m, err := maybenot.Decode(text)
	if err != nil {
		return nil, err
	}
	b.states += len(m.States)
	for i := range m.States {
		for event, edges := range m.States[i].Edges {
			if b.edges += len(edges); len(edges) > maxEdges {
				return nil, fmt.Errorf("state %d has more than the limit of %d edges on %v", i, maxEdges, maybenot.Event(event))
			}
		}
	}
	if len(b.known) == maxMachines || b.states > maxAllStates || b.edges > maxAllEdges {
		return nil, fmt.Errorf("the list passes its limit of %d machines, %d states or %d edges in all", maxMachines, maxAllStates, maxAllEdges)
	}
	return m, m.Validate()
}

// ParseMachine reads one machine's string, as a list would.
func ParseMachine(text string) (Machine, error) {
	m, err := new(builder).decode(text)
	return Machine{m, text}, err
}

var errNoMachines = errors.New("there is no machine for either end, so nothing would be defended")
