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
)

const maxRepeats = 200 // of one option

// inspection is the check of one torrc.
type inspection struct {
	*Report
	torrc
	ctx     context.Context
	machine Machine
	// isList is true of a file that holds only bridge lines.
	isList    bool
	listening []listening
}

// File checks a torrc, a list of bridge lines, or Maybenot machines.
func (m Machine) File(ctx context.Context, name string, file io.Reader) (*Report, error) {
	buffered := bufio.NewReaderSize(file, 1<<16)
	if holdsMaybenot(buffered) {
		return maybenotFile(name, buffered)
	}
	in, entries, err := read(name, buffered)
	if err != nil {
		return nil, err
	}
	in.ctx, in.machine = ctx, m
	in.client()
	in.bridge()
	if !in.has("Bridge") && !in.has(serverPlugin) && in.Mistakes() == 0 {
		in.mistakef(place{file: name}, "there is no Bridge line and no %s, so tor would use no transport", serverPlugin)
	}
	if !in.isList {
		in.launching()
		in.portClashes()
		in.askTor(entries)
	}
	return in.Report, ctx.Err()
}

// read returns the options in force, and all the lines that led to them.
func read(name string, file io.Reader) (*inspection, []entry, error) {
	l := loader{Report: &Report{source: name}}
	if err := l.load(name, file, 0); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}
	in := &inspection{Report: l.Report, torrc: torrc{}}
	in.sortEntries(l.entries)
	for _, o := range knownOptions {
		if len(in.torrc[o.name]) > maxRepeats && o.kind&folder == 0 && o.name != "HiddenServicePort" {
			return nil, nil, fmt.Errorf("%s has more than the limit of %d %s lines", name, maxRepeats, o.name)
		}
	}
	if !in.isList {
		in.findings = append(in.findings, l.unreadable...)
	}
	return in, l.entries, nil
}

func (in *inspection) sortEntries(entries []entry) {
	misspelt := []string{"Bridge", "UseBridges", clientPlugin, serverPlugin, serverOptions, serverAddress, "BridgeRelay", "%include"}
	var bare []entry
	in.isList = true
	for _, e := range entries {
		if o, ok := findOption(e.key); ok {
			in.value(o, e)
			in.assign(o, e)
			in.isList = in.isList && o.name == "Bridge"
		} else if _, err := netip.ParseAddrPort(e.key); err == nil || (isOurs(e.key) || isOtherProgram(e.key)) && isBridgeLine(e.value) {
			bare = append(bare, e)
			in.torrc["Bridge"] = append(in.torrc["Bridge"], entry{at: e.at, value: e.key + " " + e.value})
		} else if near, ok := options.Nearest(e.key, misspelt); ok {
			in.mistakef(e.at, "tor has no such option; did you mean %s?", near)
		} else if before, _, found := strings.Cut(e.key, "="); !found {
			in.isList = false
		} else if o, ok := findOption(before); ok && strings.EqualFold(o.name, before) {
			in.mistakef(e.at, "write %s and its value with a space between, and no =", o.name)
		} else {
			in.mistakef(e.at, "this looks like the rest of the line above; join the two, or end that one with a backslash")
		}
	}
	if len(bare) == 0 && strings.Contains(filepath.Base(in.source), "torrc") {
		in.isList = false
	}
	for _, e := range bare {
		if !in.isList {
			in.mistakef(e.at, "in a torrc, put the word Bridge before this line")
		}
	}
}

// value finds what tor would refuse in any line, even one that a later overrules.
func (in *inspection) value(o option, e entry) {
	first, _ := cutWord(e.value)
	switch {
	case strings.Contains(e.value, "\u00a0") && o.kind&(list|boolean) != 0 && o.kind&folder == 0:
		in.mistakef(e.at, "the line holds a no-break space, as pasted text may; type a plain one")
	case first == "=" && o.kind&(list|boolean|host) != 0:
		in.mistakef(e.at, "write %s and its value with a space between, and no =", o.name)
	case o.kind&boolean != 0 && e.value != "" && e.value != "0" && e.value != "1":
		in.mistakef(e.at, "%s takes 0 or 1, and nothing else", o.name)
	case o.name == "Bridge" && strings.EqualFold(first, "Bridge"):
		in.mistakef(e.at, "the word Bridge stands twice; remove one")
	}
}

// launching finds options under which tor starts no plugin.
func (in *inspection) launching() {
	for _, name := range []string{"NoExec", "Sandbox"} {
		if in.isOn(name) {
			in.mistakef(in.last(name).at, "with %s 1, tor starts no transport; remove the line", name)
		}
	}
	if in.isOn("DisableNetwork") {
		in.obstaclef(in.last("DisableNetwork").at, "with DisableNetwork 1, no transport starts until a controller, such as Tor Browser, turns it off")
	}
	in.user()
}
