package check

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/obfs4"
	"github.com/chameleon-pt/chameleon/wflab/internal/machines"
)

// Line checks a bridge line, a SPEC, one line of a torrc, or a Maybenot machine.
func Line(known transports.Registry, text string) *Report {
	r := &Report{known: known}
	key, rest := cutWord(text)
	if machines.InText(text) {
		r.maybenot(place{}, strings.NewReader(text))
	} else if strings.EqualFold(key, "ServerTransportOptions") {
		r.spec(place{}, rest)
	} else if strings.EqualFold(key, "Bridge") || isBridgeLine(text) || strings.Contains(text, "cert=") {
		r.bridgeLine(place{}, text)
	} else {
		r.spec(place{}, text)
	}
	return r
}

func cutWord(text string) (word, rest string) {
	word, rest, _ = strings.Cut(strings.Join(strings.Fields(text), " "), " ")
	return word, rest
}

// isBridgeLine reports whether one of the first two words is meant as an address.
func isBridgeLine(text string) bool {
	words := strings.Fields(text)
	return slices.ContainsFunc(words[:min(2, len(words))], func(word string) bool {
		return strings.ContainsAny(word, ":<") && !strings.Contains(word, "=")
	})
}

func (r *Report) isOurs(name string) bool { return slices.Contains(r.known.Names(), name) }

func isOtherProgram(name string) bool {
	return slices.Contains([]string{"snowflake", "webtunnel", "conjure", "meek", "meek_lite", "obfs2", "obfs3", "scramblesuit"}, name)
}

// bridgeLine checks a client's line, and reports whether it is sound.
func (r *Report) bridgeLine(at place, text string) (line bridgeline.Line, ok bool) {
	line, err := bridgeline.Parse(text)
	if first, _ := cutWord(text); isOtherProgram(first) { // whose lines may break our rules
		line.Transport = first
	}
	if err == nil && line.Transport == "" && len(line.Args) > 0 {
		r.mistakef(at, "the line has options but no transport; put its name before the address")
		return line, false
	}
	if isOtherProgram(line.Transport) || err == nil && line.Transport == "" {
		r.warnf(at, "this bridge uses none of Chameleon's transports, so nothing hides which site you visit")
		return line, true
	}
	if err == nil {
		err = r.known.CheckClient(line.Transport, line.Args)
	}
	if err != nil {
		r.mistakef(at, "%v", err)
		return line, false
	}
	if line.Fingerprint == "" {
		r.warnf(at, "the line has no fingerprint; under tor, add it after the address so that tor can verify the bridge")
	}
	known := r.unknownKeys(at, line)
	if d, err := r.known.Defenses.Lookup(line.Transport); err == nil && known[offers.Preset] != "" && !offers.IsPreset(d.Options, known[offers.Preset]) {
		r.warnf(at, "option preset: %+.30q is no preset of %s, so it works only if the bridge offers a setting of that name", known[offers.Preset], d.Name)
		delete(known, offers.Preset)
	}
	r.explain(at, line.Transport, known, onClient)
	return line, true
}

// unknownKeys warns of the keys that a client passes over, and returns the rest.
func (r *Report) unknownKeys(at place, line bridgeline.Line) options.Args {
	schema := obfs4.ClientOptions()
	transport, _ := r.known.Lookup(line.Transport)
	if shaped, ok := transport.(interface{ ClientOptions() options.Schema }); ok {
		schema = shaped.ClientOptions()
	}
	known, unknown := line.Args.Split(schema)
	for _, key := range unknown.Keys() {
		_, err := schema.Resolve(options.Args{key: ""})
		r.warnf(at, "the client passes over an %v", err)
	}
	return known
}

// spec checks a transport's name and a bridge's options for it.
func (r *Report) spec(at place, text string) {
	name, args, err := options.ParseSpec(text)
	if err == nil {
		err = r.known.CheckBridge(name, args)
	}
	switch {
	case err == nil:
		r.explainOffers(at, name, args)
	case args["padding-cap"] != "" || args["total-cap"] != "":
		r.mistakef(at, "a cap belongs on the client's Bridge line")
	case r.isOurs(name):
		r.mistakef(at, "%s: %v", name, err)
	default:
		r.mistakef(at, "%v", err)
	}
}

// explainOffers describes a bridge's default, and briefly each setting on offer.
func (r *Report) explainOffers(at place, name string, args options.Args) {
	d, _ := r.known.Defenses.Lookup(name)
	settings, _ := offers.Split(d.Options, args) // the transport has checked them
	for _, s := range settings {
		last := len(r.sections)
		if r.explain(at, name, s.Args, onBridge); s.Name != "" && len(r.sections) > last {
			section := &r.sections[last]
			section.title = fmt.Sprintf("%s, for a bridge line with preset=%s.", name, s.Name)
			section.options = slices.DeleteFunc(section.options, func(o [3]string) bool { return o[2] == "default" })
		}
	}
}

// end is where a transport's options come from.
type end string

const (
	onClient   end = "on a client"
	onBridge   end = "on a bridge"
	liveBridge end = "as the bridge runs it"
)

// explain describes options that have passed their transport's check.
func (r *Report) explain(at place, name string, args options.Args, from end) {
	client := from != onBridge
	d, err := r.known.Defenses.Lookup(name)
	if err != nil {
		d = defense.Definition{Name: name, Summary: "Makes the link look like random bytes.", Options: obfs4.Options()[:1]}
	}
	own, rest := args.Split(d.Options)
	values, _ := d.Options.Resolve(own)
	s := section{at: at, title: fmt.Sprintf("%s, %s. %s", name, from, d.Summary)}
	if from == liveBridge && d.Prepare == nil {
		s.notes = append(s.notes, "It does not tell its iat-mode, nor hide which website you visit.")
		r.sections = append(r.sections, s)
		return
	}
	for _, o := range d.Options.Applying(values) {
		origin := "default"
		if from == liveBridge {
			origin = "the bridge's"
		} else if _, given := own[o.Name]; given {
			origin = "given"
		} else if values[o.Name] != o.Default {
			origin = "implied"
		}
		if d.File != nil && o.Name == d.File.Option {
			s.options = append(s.options, [3]string{o.Name, describeFile(d.File, own[o.Name], client), origin})
		} else if values[o.Name] != "" {
			s.options = append(s.options, [3]string{o.Name, values[o.Name], origin})
		}
	}
	for _, key := range rest.Keys() {
		value := hidden // whatever else an end takes is its identity
		if key == "padding-cap" || key == "total-cap" || key == offers.Option {
			value = rest[key]
		}
		origin := "given"
		if from == liveBridge {
			origin = "the bridge's"
		}
		s.options = append(s.options, [3]string{key, value, origin})
	}
	if from == onClient && r.known.Defends(name) {
		s.notes = append(s.notes, "The bridge's settings rule. Options that the line does not give are shown, and costed, at their defaults.")
	}
	if !r.known.Defends(name) {
		s.notes = append(s.notes, "It does not hide which website you visit.")
	}
	if d.Prepare == nil {
		s.notes = append(s.notes, obfs4Cost(values.Int("iat-mode")))
	} else if err := r.addCost(&s, d, own, client); err != nil {
		r.mistakef(at, "%s: %v", name, err)
		return
	}
	if odd := unusual(d, values); len(odd) > 0 {
		r.warnf(at, "%s: unusual parameters (%s) show on the wire, and can single out those who use them; prefer the defaults or a preset", name, odd)
	}
	r.sections = append(r.sections, s)
}

func describeFile(file *defense.File, value string, client bool) string {
	switch {
	case value == "" || client && file.Builtin != nil && strings.EqualFold(value, defense.Hash(file.Builtin())):
		return "built in"
	case client:
		return "the bridge's own"
	}
	return value
}

// addCost simulates the defense, with the built-in file where the real one is out
// of reach.
func (r *Report) addCost(s *section, d defense.Definition, own options.Args, client bool) error {
	own = maps.Clone(own)
	if d.File != nil && client {
		if describeFile(d.File, own[d.File.Option], true) != "built in" {
			s.notes = append(s.notes, fmt.Sprintf("The bridge will send its %s. The cost is that of the built-in one.", fileNoun(d.File)))
		}
		delete(own, d.File.Option)
	}
	spec, err := d.Configure(own)
	if errors.Is(err, fs.ErrPermission) {
		r.warnf(s.at, "%s: %v; run the check as tor's user to read it", d.Name, err)
		return nil
	}
	if err != nil {
		return err
	}
	if d.File != nil && own[d.File.Option] != "" {
		s.notes = append(s.notes, fmt.Sprintf("A %s of its own gives this bridge's users a pattern that other bridges lack.", fileNoun(d.File)))
	}
	if !client {
		r.addMachines(s, machines.Of(spec))
	}
	cost, err := r.cost(spec)
	s.notes = append(s.notes, cost...)
	return err
}

func fileNoun(file *defense.File) string {
	if file.Option == "machines" {
		return "list of machines"
	}
	return file.Option
}

// unusual returns the options that differ from the nearest preset.
func unusual(d defense.Definition, values options.Values) (fewest options.Args) {
	shared := []options.Args{nil}
	if preset, ok := d.Options.Find("preset"); ok {
		for _, choice := range preset.Choices {
			shared = append(shared, options.Args{"preset": choice})
		}
	}
	for _, args := range shared {
		usual, _ := d.Options.Resolve(args)
		odd := options.Args{}
		for name, value := range values {
			// An option with no default is a file, or another option's alias.
			if name != "preset" && usual[name] != "" && usual[name] != value {
				odd[name] = value
			}
		}
		if fewest == nil || len(odd) < len(fewest) {
			fewest = odd
		}
	}
	return fewest
}
