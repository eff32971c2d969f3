package planning

import (
	"fmt"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/fit"
)

// FirstLook turns a plan for every defense into a quick one, which says what it
// lacks. The loads and the attack stay, since a weaker attacker would flatter
// the defenses.
func (c Catalog) FirstLook(plan Plan) (Plan, error) {
	plan.Defenses, plan.SkipHabits = nil, true
	var leftOut []string
	for _, d := range c.Defenses.All() {
		defaults, err := d.Options.Resolve(nil)
		if err != nil {
			return plan, fmt.Errorf("%s: %w", d.Name, err)
		}
		switch step, _ := fit.Lookup(d.Name); {
		case d.Name == "null":
		case !describesSites(d):
			plan.Defenses = append(plan.Defenses, d.Name)
		case step.NeedsPython, d.NeedsSite != nil && d.NeedsSite(defaults):
			leftOut = append(leftOut, d.Name)
		default:
			plan.Defenses = append(plan.Defenses, d.Name+fittedModel)
		}
	}
	plan.Notes = []string{
		"This is a first look. It leaves out what an hour of browsing costs, and the defenses that must train a network or be told the site: " +
			strings.Join(leftOut, ", ") + `. "wflab compare --defense=all" adds them, and takes minutes.`,
		`Only one quick attack ran, and stronger ones name more pages. With PyTorch, try "wflab compare -d chameleon -a tamnet".`,
	}
	return plan, nil
}
