package fit

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

// DescribePool says what a pool holds, and what a bridge with args cuts from it.
func DescribePool(w io.Writer, file []byte, args options.Args) error {
	traces, err := pool.Decode(file)
	if err != nil {
		return err
	}
	values, err := chameleon.Definition().Options.Resolve(args)
	if err != nil {
		return err
	}
	targets, tiers, err := chameleon.Describe(values, file)
	if err != nil {
		return err
	}
	var (
		cells, up int
		lengths   []int
		durations []time.Duration
	)
	for _, t := range traces {
		cells, up = cells+len(t), up+t.Count(trace.Up)
		lengths, durations = append(lengths, len(t)), append(durations, t.Duration())
	}
	slices.Sort(lengths)
	slices.Sort(durations)
	own, tables, err := ownSteps(file)
	if err != nil {
		return err
	}
	version, presets := pool.Version, []string{"built-in"}
	if own != "" {
		version, presets = pool.StepsVersion, nil
	}
	for _, t := range tables {
		presets = append(presets, fmt.Sprintf("%d patterns for %+.40q", len(t.Patterns), t.Preset))
	}
	fmt.Fprintf(w, "format    version %d, %d bytes\n", version, len(file))
	fmt.Fprintf(w, "hash      %s\n", defense.Hash(pool.WithoutSteps(file)))
	fmt.Fprintf(w, "steps     %s\n", strings.Join(presets, ", "))
	fmt.Fprintf(w, "traces    %d, with a median of %d cells and %.1f s\n", len(traces), lengths[len(traces)/2], durations[len(traces)/2].Seconds())
	fmt.Fprintf(w, "cells     %d, %.0f%% of them up\n", cells, 100*float64(up)/float64(cells))
	fmt.Fprintf(w, "targets   %d with preset=%s\n", targets, values.Text("preset"))
	for i, tier := range tiers {
		if tier.Rate > 0 && values.Text("controller") == "steady" {
			fmt.Fprintf(w, "tier %-4d %.0f cells/s down: %d targets, %d at their own pace\n", i+1, tier.Rate, tier.Targets, tier.Natural)
		}
	}
	return nil
}

func ownSteps(file []byte) (text string, tables []*steps.Table, err error) {
	if text, err = pool.Steps(file); err == nil && text != "" {
		tables, err = steps.Parse(text)
	}
	return text, tables, err
}

// WriteSteps prints the table that a bridge with args would walk.
func WriteSteps(w io.Writer, file []byte, args options.Args) error {
	values, err := chameleon.Definition().Options.Resolve(args)
	if err != nil {
		return err
	}
	own, err := pool.Steps(file)
	if err != nil {
		return err
	}
	table, err := steps.For(values.Text("preset"), own)
	if err == nil {
		_, err = io.WriteString(w, steps.Format(table))
	}
	return err
}
