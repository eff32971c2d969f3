package planning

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

// Setting is one defense with one value for each option.
type Setting struct {
	Label string
	Spec  defense.Spec // without its file, if that is still to be fitted
	Fit   *Fitting
}

// Note warns of a model that was not fitted on the sites at hand, or is empty.
func (s Setting) Note() string {
	if file := s.Spec.File; file == nil || file.Option != modelOption || s.Spec.Values.Text(modelOption) != "" {
		return ""
	}
	return fmt.Sprintf("Without %s=%s, %s runs on its built-in %[1]s, which knows nothing of these sites.", modelOption, fitValue, s.Spec.Name)
}

func (c Catalog) parseSettings(specs []string) (settings []Setting, err error) {
	var labels []string
	for _, spec := range specs {
		if isAll(spec) {
			every, _ := c.everyDefense()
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
		s, err := c.parseSetting(label)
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
func (c Catalog) everyDefense() (specs, lacking []string) {
	for _, d := range c.Defenses.All() {
		switch {
		case d.Name == "null":
		case !describesSites(d):
			specs = append(specs, d.Name)
		case errors.Is(c.Fitter.Check(d.Name, nil), neural.ErrNoPython):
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

func (c Catalog) parseSetting(label string) (Setting, error) {
	name, args, err := options.ParseSpec(label)
	if err != nil {
		return Setting{}, err
	}
	if name == "" {
		return Setting{}, errors.New("the name is missing")
	}
	d, err := c.Defenses.Lookup(name)
	if err != nil {
		return Setting{}, err
	}
	s := Setting{Label: label}
	if s.Fit, err = c.takeFitting(d, args); err != nil {
		return s, err
	}
	if s.Fit != nil {
		s.Spec.Definition = d
		s.Spec.Values, err = d.Options.Resolve(args)
		return s, err
	}
	if s.Spec, err = d.Configure(args); err == nil {
		_, err = s.Spec.Plans()
	}
	return s, err
}
