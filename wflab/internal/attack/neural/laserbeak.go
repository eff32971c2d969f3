package neural

import (
	"context"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// laserbeak has no attention unless asked: that doubles its time, and seldom helps.
type laserbeak struct {
	network
	attention bool
}

func (laserbeak) Options() options.Schema {
	return options.Schema{options.Choice("attention", []string{"off", "on"}, "Two transformer blocks before each stage.")}
}

func (l laserbeak) Configure(v options.Values) (attack.Attack, string, error) {
	l.attention = v.Text("attention") == "on"
	return l, l.Name(), nil
}

func (l laserbeak) Version() string { return fmt.Sprint(l.network.Version(), " ", l.attention) }

func (l laserbeak) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	return l.runWith(ctx, task, map[string]any{"attention": l.attention})
}
