package check

import (
	"io"

	"github.com/chameleon-pt/chameleon/wflab/internal/machines"
)

// maybenot checks a file of machines, or one machine's string.
func (r *Report) maybenot(at place, file io.Reader) {
	list, err := machines.Read(at.File, file)
	if err != nil {
		r.mistakef(place{}, "%v", err)
		return
	}
	s := section{at: at, title: `Maybenot machines. For their cost, check "maybenot machines=FILE".`}
	if list.Bare {
		s.title = "A Maybenot machine. To run it, put it in a file after the word client or server."
	}
	r.addMachines(&s, list)
	r.sections = append(r.sections, s)
}

func (r *Report) addMachines(s *section, list *machines.List) {
	if s.machines = list; list == nil {
		return
	}
	if warning := list.Warning(); warning != "" {
		r.warnf(s.at, "%s", warning)
	}
}

// Machines returns the first Maybenot machines that the report explains, or nil.
func (r *Report) Machines() *machines.List {
	for _, s := range r.sections {
		if s.machines != nil {
			return s.machines
		}
	}
	return nil
}
