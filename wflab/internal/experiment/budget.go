package experiment

import (
	"cmp"
	"context"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// budgeted is an attack with a budget of its own, as in "rf width=0.5", which
// goes before the run's.
type budgeted struct {
	attack.Attack
	budget attack.Budget
	given  options.Args
}

func withBudget(a attack.Attack, args options.Args) (attack.Attack, error) {
	if len(args) == 0 {
		return a, nil
	}
	schema := options.Schema{
		options.Int("length", 0, 0, maxLength, ""),
		options.Float("width", 0, 0, maxWidth, ""),
		options.Int("epochs", 0, 0, maxRounds, ""),
		options.Int("trees", 0, 0, maxRounds, ""),
	}
	configurable, hasOptions := a.(attack.Configurable)
	if hasOptions {
		schema = append(schema, configurable.Options()...)
	}
	v, err := schema.Resolve(args)
	if err != nil {
		return nil, fmt.Errorf("--attack %s: %w", a.Name(), err)
	}
	if hasOptions {
		a = configurable.Configure(v)
	}
	return budgeted{a, attack.Budget{Length: v.Int("length"), Width: v.Float("width"), Epochs: v.Int("epochs"), Trees: v.Int("trees")}, args}, nil
}

func (b budgeted) Version() string { return fmt.Sprintf("%s %+v", b.Attack.Version(), b.budget) }

func (b budgeted) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	task.Budget = attack.Budget{
		Length: cmp.Or(b.budget.Length, task.Budget.Length), Width: cmp.Or(b.budget.Width, task.Budget.Width),
		Epochs: cmp.Or(b.budget.Epochs, task.Budget.Epochs), Trees: cmp.Or(b.budget.Trees, task.Budget.Trees),
	}
	return b.Attack.Run(ctx, task)
}
