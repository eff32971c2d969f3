package machines

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
	"github.com/chameleon-pt/chameleon/internal/machinetext"
)

// Convert returns the file of all the defenses in a form: text, strings or list.
func (l *List) Convert(form string) ([]byte, error) {
	var out bytes.Buffer
	switch form {
	case "text":
		l.writeLines(&out, 2, func(m model.Machine) string { return "machine\n" + machinetext.Format(m.Machine) + "\n" })
	case "strings":
		// Earlier releases read version 1, which holds one defense.
		l.writeLines(&out, min(len(l.defenses), 2), func(m model.Machine) string { return m.Text + "\n" })
	case "list":
		l.writeList(&out)
	default:
		return nil, fmt.Errorf("there is no form %q; choose text, strings or list", form)
	}
	// One form can pass a limit that another keeps.
	if _, err := model.Parse("the converted file", out.Bytes()); err != nil {
		return nil, err
	}
	return append(bytes.TrimSpace(out.Bytes()), '\n'), nil
}

func (l *List) writeLines(out *bytes.Buffer, version int, format func(model.Machine) string) {
	fmt.Fprintf(out, "version %d\n\n", version)
	if l.Bare {
		out.WriteString("# The string named no end. Write server for client if the bridge is to run it.\n")
	}
	for i, d := range l.defenses {
		if out.Len() > defense.MaxFileSize {
			return // a list that repeats a large machine could fill the memory
		}
		if len(l.defenses) > 1 {
			fmt.Fprintf(out, "defense # %d\n", i+1)
		}
		for role, side := range d {
			for _, m := range side {
				fmt.Fprint(out, model.Side(scheduler.Role(role)), " ", format(m))
			}
		}
	}
}

// writeList begins with a title, since Maybenot takes the first line for one.
func (l *List) writeList(out *bytes.Buffer) {
	out.WriteString("Converted by wflab\n")
	for _, d := range l.defenses {
		sides := map[string][]string{"client": {}, "server": {}}
		for role, side := range d {
			for _, m := range side {
				name := model.Side(scheduler.Role(role))
				sides[name] = append(sides[name], m.Text)
			}
		}
		_ = json.NewEncoder(out).Encode(sides) // strings always encode
	}
}
