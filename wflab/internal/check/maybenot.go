package check

import (
	"bufio"
	"cmp"
	"errors"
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
	machineLine   = regexp.MustCompile(`(?mi)^\s*((client|server)\W+\d\d|\d\deN|\{.*"(client|server|defenses)")`)
)

// IsMaybenot reports whether a text is meant as a Maybenot machine, with or without its end.
func IsMaybenot(text string) bool {
	return machineString.MatchString(strings.TrimSpace(text)) || machineLine.MatchString(text)
}

// holdsMaybenot looks at a file's beginning, and leaves it unread.
func holdsMaybenot(file *bufio.Reader) bool {
	head, _ := file.Peek(file.Size())
	text, _ := bridgeline.DecodeText(head)
	return IsMaybenot(text)
}

// maybenotFile explains a file of machines, or of one machine's string.
func maybenotFile(name string, file io.Reader) (*Report, error) {
	data, err := io.ReadAll(io.LimitReader(file, defense.MaxFileSize+1))
	if err != nil {
		return nil, err
	}
	r := new(Report)
	r.maybenot(place{File: name}, data)
	return r, nil
}

func (r *Report) maybenot(at place, data []byte) {
	s := section{at: at}
	if text, _ := bridgeline.DecodeText(data); machineString.MatchString(strings.TrimSpace(text)) {
		m, err := model.ParseMachine(strings.TrimSpace(text))
		if err != nil {
			r.mistakef(at, "%v", err)
			return
		}
		s.title, s.machines = "A Maybenot machine. To run it, put it in a file after the word client or server.", &machines{bare: true, list: []model.Defense{{{m}}}}
	} else {
		list, err := model.Parse(cmp.Or(at.File, "line"), data)
		if err != nil {
			r.mistakef(place{}, "%v", err)
			return
		}
		s.title, s.machines = `Maybenot machines. For their cost, check "maybenot machines=FILE".`, &machines{list: list}
	}
	r.warnIfInert(at, s.machines.list)
	r.sections = append(r.sections, s)
}

// machinesOf returns those that a SPEC would run, if it runs any.
func (r *Report) machinesOf(at place, spec defense.Spec) *machines {
	if spec.Name != "maybenot" {
		return nil
	}
	list, err := model.Decode(spec.Data)
	if err != nil {
		return nil // its cost fails too, and says why
	}
	r.warnIfInert(at, list)
	return &machines{list: list}
}

func (r *Report) warnIfInert(at place, list []model.Defense) {
	acts := func(m model.Machine) bool { return len(abilities(m.Machine)) > 0 }
	for i, d := range list {
		if !slices.ContainsFunc(slices.Concat(d[:]...), acts) {
			r.warnf(at, "defense %d never pads or blocks, so it hides nothing", i+1)
			return
		}
	}
}

// machines is a list of defenses, of which one is shown in full.
type machines struct {
	list  []model.Defense
	shown int
	bare  bool // it is one machine, for either end
}

// each yields the machines of the defense that is shown, with a title for each.
func (ms *machines) each(yield func(string, model.Machine) bool) {
	for role, side := range ms.list[ms.shown] {
		for i, m := range side {
			title := fmt.Sprintf("The %s's machine %d", model.Side(scheduler.Role(role)), i+1)
			if ms.bare {
				title = "The machine"
			}
			if !yield(fmt.Sprintf("%s (%.8s)", title, defense.Hash([]byte(m.Text))), m) {
				return
			}
		}
	}
}

func (r *Report) firstMachines() (*machines, error) {
	for _, s := range r.sections {
		if s.machines != nil {
			return s.machines, nil
		}
	}
	return nil, errors.New("there are no sound Maybenot machines here")
}

// ShowDefense chooses the defense of a Maybenot list that is explained and drawn.
// The first is number 1.
func (r *Report) ShowDefense(number int) error {
	ms, err := r.firstMachines()
	if err != nil {
		return err
	}
	if number < 1 || number > len(ms.list) {
		return fmt.Errorf("the list has defenses 1 to %d", len(ms.list))
	}
	ms.shown = number - 1
	return nil
}
