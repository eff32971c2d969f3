package testbed

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/transports"
)

// Spec is a transport with the bridge's options for it.
type Spec struct {
	Transport string
	Args      options.Args
}

func (s Spec) String() string { return strings.TrimSpace(s.Transport + " " + s.Args.String()) }

// Quiet returns how long after the last traffic the defense stops. It reads
// the files that the options name, and so finds their faults early.
func (s Spec) Quiet() (time.Duration, error) {
	d, err := defenses.Lookup(s.Transport)
	if err != nil {
		return 0, fmt.Errorf("%s has no cells to record; use null for undefended visits", s.Transport)
	}
	configured, err := d.Configure(s.Args)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", s.Transport, err)
	}
	plan, err := configured.Plan()
	return plan.Quiet, err
}

// ParseSpecs checks texts such as "chameleon pool=my.pool". No text stands for
// every live transport, with its defaults.
func ParseSpecs(texts []string) ([]Spec, error) {
	if len(texts) == 0 {
		texts = transports.Names()
	}
	var specs []Spec
	seen := map[string]bool{}
	for _, text := range texts {
		spec, err := parseSpec(text)
		if err != nil {
			return nil, fmt.Errorf("%+.80q: %w", text, err)
		}
		if seen[spec.Transport] {
			return nil, fmt.Errorf("%s is given twice, but a bridge offers a transport once", spec.Transport)
		}
		seen[spec.Transport] = true
		specs = append(specs, spec)
	}
	return specs, nil
}

func parseSpec(text string) (Spec, error) {
	name, args, err := options.ParseSpec(text)
	if err != nil {
		return Spec{}, err
	}
	if name == "" {
		return Spec{}, errors.New("it names no transport")
	}
	return Spec{Transport: name, Args: args}, transports.CheckBridge(name, args)
}
