package check

import (
	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/internal/torconf"
)

const (
	mixedBridges = "this bridge is undefended, and tor may send a whole page through it while the one at %s pads for nothing; " +
		"keep only defended lines. tor's log advises a second bridge (\"You should have at least two for conflux\"): " +
		"that is for speed, and one bridge works. Add only another defended one, or end the message with ConfluxEnabled 0"
	switchAdvice = "after a change to this line, a reload can leave the old defense in force; " +
		"to switch without restarting tor, add: " + torconf.DropsDescriptors + " 1"
	confluxAdvice = "with several bridges, tor's conflux splits a page between two of them; add: ConfluxEnabled 0"
)

func (in *inspection) client() {
	offered := in.plugins(torconf.ClientPlugin)
	bridges := in.Config["Bridge"]
	var defended, undefended []entry
	for _, e := range bridges {
		line, ok := in.bridgeLine(e.At, e.Value)
		if in.known.Defends(line.Transport) {
			defended = append(defended, e)
		} else if ok {
			undefended = append(undefended, e)
		}
		if ok && !in.isList {
			in.dialling(e, line, offered)
			// Tor Browser is restarted, and never reloads.
			if in.isOurs(line.Transport) && !in.IsOn(torconf.DropsDescriptors) && !in.isTorBrowser() {
				in.warnf(e.At, switchAdvice)
			}
		}
	}
	in.mixing(defended, undefended)
	in.builtInTransports()
	switch {
	case in.isList && len(bridges) > 0:
		in.remarks = append(in.remarks, "This was read as a list of bridge lines. A torrc also needs UseBridges 1 and a "+torconf.ClientPlugin+".")
	case len(bridges) > 0 && !in.IsOn("UseBridges"):
		in.mistakef(bridges[0].At, "without UseBridges 1, tor passes over its bridges and connects directly, undefended")
	case len(bridges) == 0 && in.IsOn("UseBridges"):
		in.mistakef(in.Last("UseBridges").At, "UseBridges needs a Bridge line; the bridge writes one to pt_state/NAME_bridgeline.txt")
	case len(bridges) > 0 && in.Listens("ORPort") && !in.IsOn("ClientOnly"):
		in.mistakef(in.Last("ORPort").At, "a tor with an ORPort cannot use bridges; run the client and the bridge as two tors")
	}
	if len(bridges) > 0 {
		in.upstreamProxy()
	}
}

// dialling finds what keeps tor from using a sound bridge line.
func (in *inspection) dialling(e entry, line bridgeline.Line, offered []offer) {
	if name, program := line.Transport, "PROGRAM"; name != "" && find(offered, name) == nil {
		if in.isOurs(name) {
			program = installed
		}
		in.mistakef(e.At, "no plugin offers %s; unless tor's defaults file has one, add: %s %s exec %s", name, torconf.ClientPlugin, name, program)
	}
	if name := in.forbidding(line); name != "" {
		in.mistakef(e.At, "%s, at %s, keeps tor from this bridge; make it allow the bridge, or remove it", name, in.Last(name).At)
	}
}

func (in *inspection) mixing(defended, undefended []entry) {
	if len(defended) == 0 {
		return
	}
	for _, e := range undefended {
		if in.isList {
			in.warnf(e.At, "this bridge is undefended; do not put it in one torrc with the one at %s", defended[0].At)
		} else {
			in.mistakef(e.At, mixedBridges, defended[0].At)
		}
	}
	if len(defended) > 1 && !in.isList && in.Last("ConfluxEnabled").Value != "0" {
		in.warnf(defended[1].At, confluxAdvice)
	}
}
