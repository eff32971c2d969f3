package conformance

import (
	"maps"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// fixture is what a defense needs beyond its defaults.
type fixture struct {
	args options.Args // such as the path of a model written to tb.TempDir()
	site string       // the site of every test visit
}

// subject is a defense with one set of options.
type subject struct {
	name string
	args options.Args
	spec defense.Spec
	plan scheduler.Plan
}

// subjects returns d with its defaults, then with each other value of each
// choice.
func subjects(tb testing.TB, d defense.Definition, f fixture) []subject {
	tb.Helper()
	first, err := newSubject(d, f, options.Args{})
	if err != nil {
		tb.Fatalf("%s does not run with its defaults; does it need a file? %v", d.Name, err)
	}
	all := []subject{first}
	for _, o := range d.Options {
		for _, value := range o.Choices {
			if d.Options.Holds(first.spec.Values, o.Name, value) {
				continue
			}
			if s, err := newSubject(d, f, options.Args{o.Name: value}); err != nil {
				tb.Errorf("%s %s=%s does not run; does it need a file? %v", d.Name, o.Name, value, err)
			} else {
				all = append(all, s)
			}
		}
	}
	return all
}

func newSubject(d defense.Definition, f fixture, choice options.Args) (subject, error) {
	s := subject{name: "defaults", args: options.Args{}}
	if len(choice) > 0 {
		s.name = choice.String()
	}
	maps.Copy(s.args, f.args)
	maps.Copy(s.args, choice)
	var err error
	if s.spec, err = d.Configure(s.args); err != nil {
		return s, err
	}
	plans, err := s.spec.Plans()
	if err == nil {
		s.plan = plans(f.site)
	}
	return s, err
}

// prepared is a defense that is a ready plan. It spares reading a pool for
// every run, and lets a site-aware plan run live.
func prepared(plan scheduler.Plan) defense.Definition {
	return defense.Definition{
		Name:    "subject",
		Prepare: func(options.Values, []byte) (scheduler.Plan, error) { return plan, nil },
	}
}
