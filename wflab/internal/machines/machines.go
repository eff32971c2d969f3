// Package machines explains and draws Maybenot machines, and converts them from
// one written form to another.
package machines

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
)

var (
	// These match damaged machines too, and those of other formats, so that the fault is named.
	machineString = regexp.MustCompile(`^(\d\de[NJ]\S*|02[A-Za-z0-9+/]{16,}=*|78[0-9a-f]{48,})$`)
	machineLine   = regexp.MustCompile(`(?mi)^[\s\pZ]*((client|server)\W+(\d\d|machine)|version[\s\pZ]+\d|\d\deN|\{.*"(client|server|defenses)")`)
)

// InText reports whether a text is meant as one machine's string, or as a file of machines.
func InText(text string) bool {
	return machineString.MatchString(strings.TrimSpace(text)) || machineLine.MatchString(text)
}

// InFile is InText for a file's beginning, which it leaves unread.
func InFile(file *bufio.Reader) bool {
	head, _ := file.Peek(file.Size())
	text, _ := bridgeline.DecodeText(head)
	return InText(text)
}

// List holds one defense or more, of which one is shown in full.
type List struct {
	defenses []model.Defense
	shown    int
	// Bare is true of a lone string, which names no end. It is held as the client's.
	Bare bool
}

// Read takes whatever the option machines does, or a lone string. The name is empty
// for a text that was no file.
func Read(name string, file io.Reader) (*List, error) {
	data, err := io.ReadAll(io.LimitReader(file, defense.MaxFileSize+1))
	if err != nil {
		return nil, err
	}
	text, _ := bridgeline.DecodeText(data)
	if text = strings.TrimSpace(text); !machineString.MatchString(text) {
		defenses, err := model.Parse(cmp.Or(name, "line"), data)
		return &List{defenses: defenses}, err
	}
	m, err := model.ParseMachine(text)
	if err != nil && name != "" {
		err = fmt.Errorf("%s: %w", name, err)
	}
	return &List{defenses: []model.Defense{{{m}}}, Bare: true}, err
}

// Of returns the machines that a SPEC runs, or nil if it has no sound ones.
func Of(spec defense.Spec) *List {
	if spec.Name != "maybenot" {
		return nil
	}
	defenses, err := model.Decode(spec.Data)
	if err != nil {
		return nil
	}
	return &List{defenses: defenses}
}

// Warning names the first defense that can do nothing, or is empty.
func (l *List) Warning() string {
	acts := func(m model.Machine) bool { return len(abilities(m.Machine)) > 0 }
	for i, d := range l.defenses {
		if !slices.ContainsFunc(slices.Concat(d[:]...), acts) {
			return fmt.Sprintf("defense %d never pads or blocks, so it hides nothing", i+1)
		}
	}
	return ""
}

// Show chooses the defense that is explained and drawn. The first is number 1.
func (l *List) Show(number int) error {
	if number < 1 || number > len(l.defenses) {
		return fmt.Errorf("the list has defenses 1 to %d", len(l.defenses))
	}
	l.shown = number - 1
	return nil
}

// each yields the machines of the defense that is shown, with a title for each.
func (l *List) each(yield func(string, model.Machine) bool) {
	for role, side := range l.defenses[l.shown] {
		for i, m := range side {
			title := fmt.Sprintf("The %s's machine %d", model.Side(scheduler.Role(role)), i+1)
			if l.Bare {
				title = "The machine"
			}
			if !yield(fmt.Sprintf("%s (%.8s)", title, defense.Hash([]byte(m.Text))), m) {
				return
			}
		}
	}
}
