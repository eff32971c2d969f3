// Package offers reads and writes the options with which a bridge offers several
// settings of one defense on one port:
//
//	offer=light,strong,mine mine.preset=light mine.linger=200
//
// Each setting is the bridge's other options, overlaid with its own.
package offers

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
)

const (
	// Option lists the settings on a bridge.
	Option = "offer"
	// Preset picks one on a bridge line.
	Preset = "preset"
	// Max is the most settings on one port.
	Max = 500
)

var wellFormed = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,23}$`)

// Setting is what a bridge runs for the clients that pick Name. The default has
// the empty name.
type Setting struct {
	Name string
	Args options.Args
}

// Explain says which setting an error is about.
func (s Setting) Explain(err error) error {
	if err == nil || s.Name == "" {
		return err
	}
	return fmt.Errorf("offer %s: %w", s.Name, err)
}

// Schema describes Option.
func Schema() options.Schema {
	return options.Schema{options.Text(Option, "names with commas between", "Further settings, of which a bridge line's preset picks one.")}
}

// IsName reports whether text has the form of a setting's name.
func IsName(text string) bool { return wellFormed.MatchString(text) }

// IsPreset reports whether a defense's schema has a preset of that name.
func IsPreset(schema options.Schema, name string) bool {
	preset, _ := schema.Find(Preset)
	return slices.Contains(preset.Choices, name)
}

// CheckName refuses a name that no bridge can offer. One that is close to a
// preset's is far more often a slip than a setting of the operator's own.
func CheckName(schema options.Schema, name string) error {
	preset, _ := schema.Find(Preset)
	if near, ok := options.Nearest(name, preset.Choices); ok && near != name {
		return fmt.Errorf("%+.60q is no preset, and too like one to name a bridge's own setting; did you mean %s?", name, near)
	}
	if !IsName(name) {
		return fmt.Errorf("%+.60q is no preset, and the name of a bridge's own setting has 1 to 24 small letters, digits or hyphens", name)
	}
	return nil
}

// Split returns the default, and then each setting that args offer. It leaves the
// values, and keys that schema lacks, for the caller to check.
func Split(schema options.Schema, args options.Args) ([]Setting, error) {
	names, err := listed(schema, args)
	if err != nil {
		return nil, fmt.Errorf("option %s: %w", Option, err)
	}
	shared, own := options.Args{}, map[string]options.Args{}
	for _, name := range names {
		own[name] = options.Args{}
	}
	for _, key := range args.Keys() {
		name, option, dotted := strings.Cut(key, ".")
		switch {
		case key == Option:
		case !dotted:
			shared[key] = args[key]
		case own[name] == nil:
			return nil, fmt.Errorf("option %+.60q is for a setting that %s= does not list", key, Option)
		case option == Preset && IsPreset(schema, name):
			return nil, fmt.Errorf("option %s: %s is a preset already; give the setting another name", key, name)
		default:
			if _, err := schema.Resolve(options.Args{option: args[key]}); err != nil {
				return nil, Setting{Name: name}.Explain(err)
			}
			own[name][option] = args[key]
		}
	}
	settings := []Setting{{Args: shared}}
	for _, name := range names {
		if IsPreset(schema, name) {
			own[name][Preset] = name
		} else if len(own[name]) == 0 {
			return nil, errUndefined(schema, name)
		}
		s := Setting{name, maps.Clone(shared)}
		maps.Copy(s.Args, own[name])
		settings = append(settings, s)
	}
	return settings, nil
}

func listed(schema options.Schema, args options.Args) ([]string, error) {
	text, given := args[Option]
	if !given {
		return nil, nil
	}
	names := strings.SplitN(text, ",", Max+1)
	if len(names) > Max {
		return nil, fmt.Errorf("it lists more than the limit of %d settings", Max)
	}
	for i, name := range names {
		if err := CheckName(schema, name); err != nil {
			return nil, err
		}
		if slices.Contains(names[:i], name) {
			return nil, fmt.Errorf("it lists %s twice", name)
		}
	}
	return names, nil
}

func errUndefined(schema options.Schema, name string) error {
	presets := "this defense has no presets"
	if preset, ok := schema.Find(Preset); ok {
		presets = "the presets are " + strings.Join(preset.Choices, ", ")
	}
	return fmt.Errorf("option %s: %s is no preset, and no option such as %[2]s.OPTION=VALUE says what it is; %s", Option, name, presets)
}

// Wanted is a setting that a bridge is to serve.
type Wanted struct {
	Transport string
	Args      options.Args
}

// Serve returns one entry for each transport, with the options under which all
// its wanted settings can be picked, and for each of those the name that picks it.
// The empty name stands for the default.
func Serve(wanted []Wanted) (ports []Wanted, picks []string) {
	places := map[string][]int{}
	for i, w := range wanted {
		if places[w.Transport] == nil {
			ports = append(ports, Wanted{Transport: w.Transport})
		}
		places[w.Transport] = append(places[w.Transport], i)
	}
	picks = make([]string, len(wanted))
	for p, port := range ports {
		var settings []options.Args
		for _, i := range places[port.Transport] {
			settings = append(settings, wanted[i].Args)
		}
		args, names := join(settings)
		ports[p].Args = args
		for n, i := range places[port.Transport] {
			picks[i] = names[n]
		}
	}
	return ports, picks
}

func join(settings []options.Args) (args options.Args, names []string) {
	if len(settings) == 1 {
		return settings[0], []string{""}
	}
	args, names = options.Args{}, make([]string, len(settings))
	var offered []string
	for i, own := range settings {
		switch {
		case len(own) == 0:
			continue
		case len(own) == 1 && own[Preset] != "":
			names[i] = own[Preset]
		default:
			names[i] = fmt.Sprint("setting-", i+1)
			for key, value := range own {
				args[names[i]+"."+key] = value
			}
		}
		offered = append(offered, names[i])
	}
	args[Option] = strings.Join(offered, ",")
	return args, names
}
