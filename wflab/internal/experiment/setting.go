package experiment

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit"
)

// AllDefenses is the spec that stands for every defense but null.
const AllDefenses = "all"

func isAll(spec string) bool { return strings.TrimSpace(spec) == AllDefenses }

const maxSettings = 500

// setting is one defense with one value for each option.
type setting struct {
	label string
	spec  defense.Spec // without its file, if that is still to be fitted
	fit   *fitting
}

func (l *Lab) parseSettings(specs []string) (settings []setting, err error) {
	var labels []string
	for _, spec := range specs {
		if isAll(spec) {
			every, _ := l.everyDefense()
			labels = append(labels, every...)
			continue
		}
		swept, err := Sweep(spec)
		if err != nil {
			return nil, fmt.Errorf("defense %q: %w", spec, err)
		}
		if labels = append(labels, swept...); len(labels) > maxSettings {
			return nil, errTooManySettings
		}
	}
	for i, label := range labels {
		if slices.Contains(labels[:i], label) {
			continue
		}
		s, err := l.parseSetting(label)
		if err != nil {
			return nil, fmt.Errorf("defense %q: %w", label, err)
		}
		settings = append(settings, s)
	}
	return settings, nil
}

// everyDefense has models fitted, since they describe the sites at hand. A pool,
// Surakav's references and Maybenot's machines do not, so the built-in ones serve.
// A machine without PyTorch gets the other rows, and the names of those that it lacks.
func (l *Lab) everyDefense() (specs, lacking []string) {
	for _, d := range l.Defenses.All() {
		switch {
		case d.Name == "null":
		case !describesSites(d):
			specs = append(specs, d.Name)
		case errors.Is(l.Fitter.Check(d.Name, nil), neural.ErrNoPython):
			lacking = append(lacking, d.Name)
		default:
			specs = append(specs, d.Name+fittedModel)
		}
	}
	return specs, lacking
}

const fittedModel = " " + modelOption + "=" + fitValue

func describesSites(d defense.Definition) bool {
	step, _ := fit.Lookup(d.Name)
	return d.File != nil && d.File.Option == modelOption && !step.AnySites
}

// leftOut names the defenses that a plan asks for with all, and cannot have here.
func (l *Lab) leftOut(plan Plan) (lacking []string) {
	if slices.ContainsFunc(plan.Defenses, isAll) {
		_, lacking = l.everyDefense()
	}
	return lacking
}

func needsPool(settings []setting) bool {
	return slices.ContainsFunc(settings, func(s setting) bool { return s.fit != nil && s.fit.unmonitored })
}

var errTooManySettings = fmt.Errorf("more than the limit of %d defense settings in a run", maxSettings)

// Sweep returns a spec for each combination of the values in key={a,b,c}.
func Sweep(spec string) ([]string, error) {
	specs := []string{""}
	for word := range strings.FieldsSeq(spec) {
		choices := []string{word}
		if key, list, swept := strings.Cut(word, "={"); swept {
			list, closed := strings.CutSuffix(list, "}")
			if !closed {
				return nil, fmt.Errorf("write a sweep as %s={a,b,c}, without spaces", key)
			}
			choices = strings.Split(list, ",")
			for i := range choices {
				choices[i] = key + "=" + choices[i]
			}
		}
		if len(specs)*len(choices) > maxSettings {
			return nil, errTooManySettings
		}
		var longer []string
		for _, start := range specs {
			for _, choice := range choices {
				longer = append(longer, strings.TrimSpace(start+" "+choice))
			}
		}
		specs = longer
	}
	return specs, nil
}

func (l *Lab) parseSetting(label string) (setting, error) {
	name, args, err := options.ParseSpec(label)
	if err != nil {
		return setting{}, err
	}
	if name == "" {
		return setting{}, errors.New("the name is missing")
	}
	d, err := l.Defenses.Lookup(name)
	if err != nil {
		return setting{}, err
	}
	s := setting{label: label}
	if s.fit, err = l.takeFitting(d, args); err != nil {
		return s, err
	}
	if s.fit != nil {
		s.spec.Definition = d
		s.spec.Values, err = d.Options.Resolve(args)
		return s, err
	}
	if s.spec, err = d.Configure(args); err == nil {
		_, err = s.spec.Plans()
	}
	return s, err
}
