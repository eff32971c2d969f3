package tune

import (
	"fmt"
	"maps"
	"math"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// usualKnobs leaves out the options of Chameleon that pages hardly exercise, such
// as those for downloads: a search would give them away for nothing.
func usualKnobs(d defense.Spec) (names []string) {
	if d.Name == "chameleon" && d.Values.Text("controller") == "steps" {
		return strings.Fields("low low-up high high-up lean haste patience")
	} else if d.Name == "chameleon" {
		return strings.Fields("up-rate ramp ramp-to tier-rate tier-step tier-backlog tier-memory tier-power tier-noise tier-hold tier-after stop-first stop-step quiet")
	}
	for _, o := range d.Options {
		if o.High > o.Low {
			names = append(names, o.Name)
		}
	}
	return names
}

// space maps the optimizer's points to options. The origin is the given spec,
// and a unit is a factor of e: on the value, or on the odds of a share.
type space struct {
	start defense.Spec
	given options.Args
	knobs []options.Option
}

func newSpace(start defense.Spec, given options.Args, vary []string) (space, error) {
	s, chosen := space{start: start, given: given}, len(vary) > 0
	if !chosen {
		vary = usualKnobs(start)
	}
	for _, name := range vary {
		o, _ := start.Options.Find(name)
		switch {
		case o.High <= o.Low:
			return s, fmt.Errorf("--vary: %s has no option %q that takes a number", start.Name, name)
		case start.Values.Float(name) > 0:
			s.knobs = append(s.knobs, o)
		case chosen:
			return s, fmt.Errorf("--vary: %s is 0, and the search scales its values; start it elsewhere in -d", name)
		}
	}
	if len(s.knobs) == 0 {
		return s, fmt.Errorf("%s has no option to search", start.Name)
	}
	return s, nil
}

// at returns a point's options, which include those that were given.
func (s space) at(point []float64) options.Args {
	args := options.Args{}
	maps.Copy(args, s.given)
	for i, o := range s.knobs {
		from, factor, digits := s.start.Values.Float(o.Name), math.Exp(min(point[i], 50)), 2
		value := from * factor
		switch {
		case o.High == 1 && from < 1:
			value, digits = value/(1-from+value), 3
		case o.Low >= 1 && !o.Whole: // often a factor, for which small steps matter
			value, digits = o.Low/2+(from-o.Low/2)*factor, 3
		}
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', digits, 64), 64)
		if o.Whole {
			value = math.Round(value)
		}
		args[o.Name] = strconv.FormatFloat(min(max(value, o.Low), o.High), 'f', -1, 64)
	}
	return args
}
