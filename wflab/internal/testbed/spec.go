package testbed

import (
	"errors"
	"fmt"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
)

// Spec is a transport with the bridge's options for it.
type Spec struct {
	Transport string
	Args      options.Args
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
	words := strings.Fields(text)
	if len(words) == 0 {
		return Spec{}, errors.New("it names no transport")
	}
	args, err := options.ParseArgs(strings.Join(words[1:], " "))
	if err != nil {
		return Spec{}, err
	}
	return Spec{Transport: words[0], Args: args}, transports.CheckBridge(words[0], args)
}
