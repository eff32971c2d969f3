package testbed

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
)

// Spec is a transport with the bridge's options for it.
type Spec struct {
	Transport string
	Args      options.Args
	// Several says that the run has other settings of the transport too.
	Several bool
}

// Name tells the spec from the others of its run, and is fit to name a file.
func (s Spec) Name() string {
	if s.Several {
		return recording.Folder(s.String())
	}
	return s.Transport
}

// label is for messages and tables.
func (s Spec) label() string {
	if s.Several {
		return s.String()
	}
	return s.Transport
}

func (s Spec) String() string { return strings.TrimSpace(s.Transport + " " + s.Args.String()) }

// Quiet returns how long after the last traffic the defense stops. It reads
// the files that the options name, and so finds their faults early.
func (s Spec) Quiet(known transports.Registry) (time.Duration, error) {
	d, err := known.Defenses.Lookup(s.Transport)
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
func ParseSpecs(known transports.Registry, texts []string) ([]Spec, error) {
	if len(texts) == 0 {
		texts = known.Names()
	}
	var specs []Spec
	seen, settings := map[string]bool{}, map[string]int{}
	for _, text := range texts {
		spec, err := parseSpec(known, text)
		if err != nil {
			return nil, fmt.Errorf("%+.80q: %w", text, err)
		}
		switch settings[spec.Transport]++; {
		case seen[spec.String()]:
			return nil, fmt.Errorf("%+.80q is given twice", spec)
		case settings[spec.Transport] > 1 && spec.Transport == "obfs4":
			return nil, errors.New("obfs4 is given twice, but only a defense can have several settings on one bridge")
		case settings[spec.Transport] > offers.Max:
			return nil, fmt.Errorf("%s has more than the limit of %d settings", spec.Transport, offers.Max)
		}
		seen[spec.String()] = true
		specs = append(specs, spec)
	}
	for i := range specs {
		specs[i].Several = settings[specs[i].Transport] > 1
	}
	return specs, nil
}

func parseSpec(known transports.Registry, text string) (Spec, error) {
	name, args, err := options.ParseSpec(text)
	if err != nil {
		return Spec{}, err
	}
	if name == "" {
		return Spec{}, errors.New("it names no transport")
	}
	if args[offers.Option] != "" {
		return Spec{}, errors.New("the testbed writes the bridge's offer itself; give each setting as a SPEC, or sweep as in preset={light,strong}")
	}
	return Spec{Transport: name, Args: args}, known.CheckBridge(name, args)
}
