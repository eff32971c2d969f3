package planning

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// Attack is one that a plan names, with its options applied.
type Attack struct {
	attack.Attack
	// Label stands for it in reports, and no other attack of the plan has it.
	Label string
	// Given are its options. A budget among them, as in "rf width=0.5", goes before the run's.
	Given  options.Args
	budget attack.Budget
}

func (c Catalog) chooseAttacks(specs []string) (chosen []Attack, err error) {
	var names []string
	for _, a := range c.Attacks {
		names = append(names, a.Name())
	}
	for i, spec := range specs {
		if slices.Contains(specs[:i], spec) {
			continue
		}
		name, args, err := options.ParseSpec(spec)
		if err != nil {
			return nil, fmt.Errorf("--attack: %w", err)
		}
		at := slices.Index(names, name)
		if at < 0 {
			return nil, options.UnknownName("attack", name, names)
		}
		a, err := configure(c.Attacks[at], args)
		if err != nil {
			return nil, fmt.Errorf("--attack %s: %w", name, err)
		}
		if slices.ContainsFunc(chosen, func(other Attack) bool { return other.Label == a.Label }) {
			return nil, fmt.Errorf("--attack: %s is given two budgets", a.Label)
		}
		chosen = append(chosen, a)
	}
	if len(chosen) == 0 {
		return nil, errors.New("--attack: name at least one")
	}
	return chosen, nil
}

func configure(a attack.Attack, args options.Args) (chosen Attack, err error) {
	var schema options.Schema
	budgeted := !a.Needs().NoBudget
	if budgeted {
		schema = options.Schema{
			options.Int("length", 0, 0, maxLength, ""),
			options.Float("width", 0, 0, maxWidth, ""),
			options.Int("epochs", 0, 0, maxRounds, ""),
			options.Int("trees", 0, 0, maxRounds, ""),
		}
	}
	configurable, hasOptions := a.(attack.Configurable)
	if hasOptions {
		schema = append(schema, configurable.Options()...)
	}
	v, err := schema.Resolve(args)
	if err != nil {
		return chosen, err
	}
	chosen = Attack{Attack: a, Label: a.Name()}
	if budgeted {
		chosen.Given, chosen.budget = args, attack.Budget{Length: v.Int("length"), Width: v.Float("width"), Epochs: v.Int("epochs"), Trees: v.Int("trees")}
	}
	if hasOptions {
		chosen.Attack, chosen.Label, err = configurable.Configure(v)
	}
	return chosen, err
}

// Version covers its own budget too.
func (a Attack) Version() string {
	if len(a.Given) == 0 {
		return a.Attack.Version()
	}
	return fmt.Sprintf("%s %+v", a.Attack.Version(), a.budget)
}

// Run applies its own budget to the task.
func (a Attack) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	task.Budget = attack.Budget{
		Length: cmp.Or(a.budget.Length, task.Budget.Length), Width: cmp.Or(a.budget.Width, task.Budget.Width),
		Epochs: cmp.Or(a.budget.Epochs, task.Budget.Epochs), Trees: cmp.Or(a.budget.Trees, task.Budget.Trees),
	}
	return a.Attack.Run(ctx, task)
}
