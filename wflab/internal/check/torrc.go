package check

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/netip"
	"path/filepath"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/torconf"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/machines"
)

const maxRepeats = 200 // of one option

// inspection is the check of one torrc.
type inspection struct {
	*Report
	torconf.Config
	ctx     context.Context
	machine Machine
	// isList is true of a file that holds only bridge lines.
	isList    bool
	listening []listening
}

// File checks a torrc, a list of bridge lines, or Maybenot machines.
func (m Machine) File(ctx context.Context, name string, file io.Reader) (*Report, error) {
	buffered := bufio.NewReaderSize(file, 1<<16)
	if machines.InFile(buffered) {
		r := new(Report)
		r.maybenot(place{File: name}, buffered)
		return r, nil
	}
	in, entries, err := read(m.Known, name, buffered)
	if err != nil {
		return nil, err
	}
	in.ctx, in.machine = ctx, m
	in.client()
	in.bridge()
	if !in.Has("Bridge") && !in.Has(torconf.ServerPlugin) && in.Mistakes() == 0 {
		in.mistakef(place{File: name}, "there is no Bridge line and no %s, so tor would use no transport", torconf.ServerPlugin)
	}
	if !in.isList {
		in.launching()
		in.portClashes()
		in.askTor(entries)
	}
	return in.Report, ctx.Err()
}

// read returns the options in force, and all the lines that led to them.
func read(known transports.Registry, name string, file io.Reader) (*inspection, []entry, error) {
	entries, faults, err := torconf.Load(name, file, torconf.Open)
	if err != nil {
		return nil, nil, err
	}
	in := &inspection{Report: &Report{known: known, source: name}, Config: torconf.Config{}}
	in.sortEntries(entries)
	for o := range torconf.Known() {
		if len(in.Config[o.Name]) > maxRepeats && o.Kind&torconf.Folder == 0 && o.Name != "HiddenServicePort" {
			return nil, nil, fmt.Errorf("%s has more than the limit of %d %s lines", name, maxRepeats, o.Name)
		}
	}
	for _, f := range faults {
		if f.Severity == torconf.Doubtful {
			in.warnf(f.At, "%s", f.Text)
		} else if f.Severity == torconf.Refused || !in.isList { // a list is not for tor to read
			in.mistakef(f.At, "%s", f.Text)
		}
	}
	return in, entries, nil
}

func (in *inspection) sortEntries(entries []entry) {
	misspelt := []string{"Bridge", "UseBridges", torconf.ClientPlugin, torconf.ServerPlugin, torconf.ServerOptions, torconf.ServerAddress, "BridgeRelay", "%include"}
	var bare []entry
	in.isList = true
	for _, e := range entries {
		if o, ok := torconf.Find(e.Key); ok {
			in.value(o, e)
			in.Assign(o, e)
			in.isList = in.isList && o.Name == "Bridge"
		} else if _, err := netip.ParseAddrPort(e.Key); err == nil || (in.isOurs(e.Key) || isOtherProgram(e.Key)) && isBridgeLine(e.Value) {
			bare = append(bare, e)
			in.Config["Bridge"] = append(in.Config["Bridge"], entry{At: e.At, Value: e.Key + " " + e.Value})
		} else if near, ok := options.Nearest(e.Key, misspelt); ok {
			in.mistakef(e.At, "tor has no such option; did you mean %s?", near)
		} else if before, _, found := strings.Cut(e.Key, "="); !found {
			in.isList = false
		} else if o, ok := torconf.Find(before); ok && strings.EqualFold(o.Name, before) {
			in.mistakef(e.At, "write %s and its value with a space between, and no =", o.Name)
		} else {
			in.mistakef(e.At, "this looks like the rest of the line above; join the two, or end that one with a backslash")
		}
	}
	if len(bare) == 0 && strings.Contains(filepath.Base(in.source), "torrc") {
		in.isList = false
	}
	for _, e := range bare {
		if !in.isList {
			in.mistakef(e.At, "in a torrc, put the word Bridge before this line")
		}
	}
}

// value finds what tor would refuse in any line, even one that a later overrules.
func (in *inspection) value(o torconf.Option, e entry) {
	first, _ := cutWord(e.Value)
	switch {
	case strings.Contains(e.Value, "\u00a0") && o.Kind&(torconf.List|torconf.Boolean) != 0 && o.Kind&torconf.Folder == 0:
		in.mistakef(e.At, "the line holds a no-break space, as pasted text may; type a plain one")
	case first == "=" && o.Kind&(torconf.List|torconf.Boolean|torconf.Host) != 0:
		in.mistakef(e.At, "write %s and its value with a space between, and no =", o.Name)
	case o.Kind&torconf.Boolean != 0 && e.Value != "" && e.Value != "0" && e.Value != "1":
		in.mistakef(e.At, "%s takes 0 or 1, and nothing else", o.Name)
	case o.Name == "Bridge" && strings.EqualFold(first, "Bridge"):
		in.mistakef(e.At, "the word Bridge stands twice; remove one")
	}
}

// launching finds options under which tor starts no plugin.
func (in *inspection) launching() {
	for _, name := range []string{"NoExec", "Sandbox"} {
		if in.IsOn(name) {
			in.mistakef(in.Last(name).At, "with %s 1, tor starts no transport; remove the line", name)
		}
	}
	if in.IsOn("DisableNetwork") {
		in.obstaclef(in.Last("DisableNetwork").At, "with DisableNetwork 1, no transport starts until a controller, such as Tor Browser, turns it off")
	}
	in.user()
}
