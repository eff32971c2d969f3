package steps

import (
	_ "embed" // for the built-in tables
	"fmt"
	"slices"
)

//go:embed builtin.steps
var builtin string

// Presets lists the presets that have a table.
func Presets() []string { return []string{"light", "balanced", "strong"} }

// For returns a preset's table from a pool's text, or else the built-in one. A
// preset without a table has that of balanced.
func For(preset, own string) (*Table, error) {
	if !slices.Contains(Presets(), preset) {
		preset = "balanced"
	}
	for _, text := range []string{own, builtin} {
		if text == "" {
			continue
		}
		tables, err := Parse(text)
		if err != nil {
			return nil, err
		}
		if table := find(tables, preset); table != nil {
			return table, nil
		}
	}
	return nil, fmt.Errorf("there are no steps for the preset %s", preset)
}
