package planning

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
)

// Catalog is what a plan may name.
type Catalog struct {
	Defenses defenses.Registry
	Attacks  []attack.Attack
	Fitter   Fitter
}

// Resolved is a checked plan, with what its specs name.
type Resolved struct {
	Plan
	Chosen   []Attack
	Settings []Setting
	// LeftOut names the defenses that it asks for with all, and cannot have here.
	LeftOut []string
}

// Resolve finds the faults of a plan that do not depend on the data.
func (c Catalog) Resolve(plan Plan) (r Resolved, err error) {
	r.Plan = plan
	if err := checkProtocol(plan.Protocol); err != nil {
		return r, err
	}
	if len(plan.Recorded) > 0 && (copiesAnew(plan.Protocol) || len(plan.Recover) > 0) {
		return r, errors.New("--copies and --recover need simulated traces, not recorded ones")
	}
	if r.Chosen, err = c.chooseAttacks(plan.Attacks); err != nil {
		return r, err
	}
	if plan.Bayes && !slices.ContainsFunc(r.Chosen, func(a Attack) bool { return a.Needs().Network }) {
		return r, errors.New("--bayes needs a network among the attacks, such as tamnet")
	}
	if slices.ContainsFunc(plan.Defenses, isAll) {
		_, r.LeftOut = c.everyDefense()
	}
	r.Settings, err = c.parseSettings(plan.Defenses)
	return r, err
}

// Ready checks plans, and then that this machine has what their attacks need.
func (c Catalog) Ready(ctx context.Context, plans ...Plan) error {
	var attacks []Attack
	for _, plan := range plans {
		r, err := c.Resolve(plan)
		if err != nil {
			return err
		}
		attacks = append(attacks, r.Chosen...)
	}
	ready := map[string]bool{}
	for _, a := range attacks {
		if installed := a.Needs().Installed; installed != nil && !ready[a.Label] {
			if err := installed(ctx); err != nil {
				return fmt.Errorf("--attack %s: %w", a.Label, err)
			}
			ready[a.Label] = true
		}
	}
	if slices.ContainsFunc(plans, func(p Plan) bool { return len(p.Recover) > 0 }) {
		return neural.Available(ctx)
	}
	return nil
}

// NeedsPool reports whether some defense is fitted on unmonitored traces.
func (r Resolved) NeedsPool() bool {
	return slices.ContainsFunc(r.Settings, func(s Setting) bool { return s.Fit != nil && s.Fit.Unmonitored })
}
