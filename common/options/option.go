package options

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Option describes one key. Make one with Int, Float, Choice, Text or Preset.
type Option struct {
	Name    string
	Default string
	Help    string
	Allowed string // the values it takes, in words
	// Choices lists the values of a Choice or Preset.
	Choices []string
	// Low and High bound a number, which is Whole for an Int.
	Low, High float64
	Whole     bool

	// canonical returns the one spelling of a value, or false to refuse it.
	canonical func(string) (string, bool)
	// implies maps a value of this option to defaults for other options.
	implies map[string]Args
	// needs holds the defaults that giving this option at all sets.
	needs Args
}

// Needing returns an option that, if it is given, makes value the default of
// another. Two given options may not need different values of it.
func (o Option) Needing(name, value string) Option {
	o.needs = Args{name: value}
	return o
}

// Int describes a whole number from low to high.
func Int(name string, def, low, high int, help string) Option {
	return Option{
		Name: name, Default: strconv.Itoa(def), Help: help, Low: float64(low), High: float64(high), Whole: true,
		Allowed: fmt.Sprintf("a whole number from %d to %d", low, high),
		canonical: func(text string) (string, bool) {
			n, err := strconv.Atoi(text)
			return strconv.Itoa(n), err == nil && low <= n && n <= high
		},
	}
}

// Float describes a number from low to high.
func Float(name string, def, low, high float64, help string) Option {
	return Option{
		Name: name, Default: formatFloat(def), Help: help, Low: low, High: high,
		Allowed: fmt.Sprintf("a number from %s to %s", formatFloat(low), formatFloat(high)),
		canonical: func(text string) (string, bool) {
			x, err := strconv.ParseFloat(text, 64)
			if x == 0 {
				x = 0 // drops the sign of -0
			}
			return formatFloat(x), err == nil && low <= x && x <= high
		},
	}
}

// Choice describes one word out of several. The first is the default.
func Choice(name string, choices []string, help string) Option {
	return Option{
		Name: name, Default: choices[0], Help: help, Choices: choices,
		Allowed: "one of " + strings.Join(choices, ", "),
		canonical: func(text string) (string, bool) {
			return text, slices.Contains(choices, text)
		},
	}
}

// Text describes a value that its user checks, such as a file name. It is
// empty by default, and may not be given as empty.
func Text(name, allowed, help string) Option {
	return Option{
		Name: name, Help: help, Allowed: allowed,
		canonical: func(text string) (string, bool) { return text, text != "" },
	}
}

// Preset describes a choice that changes the defaults of other options.
func Preset(name string, choices []string, implies map[string]Args, help string) Option {
	o := Choice(name, choices, help)
	o.implies = implies
	return o
}

// Check returns the one spelling of a value, or an error that names the option
// and what it allows.
func (o Option) Check(value string) (string, error) {
	canonical, ok := o.canonical(value)
	if !ok {
		return "", fmt.Errorf("option %s: %s is not allowed; it takes %s", o.Name, quote(value), o.Allowed)
	}
	return canonical, nil
}

func formatFloat(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }
