package results

import (
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
)

// BrowsingScore is how an attack did on links that carry one page after another.
type BrowsingScore struct {
	Attack string `json:"attack"`
	Variant
	Tabs     int `json:"tabs"`     // opened together
	Openings int `json:"openings"` // tested on
	// Starts compares the openings that the attacker found with the true ones.
	Starts scoring.Retrieval `json:"starts"`
	// PrecisionAt[k-1] is the share of the k best guesses that name an open page.
	PrecisionAt []scoring.Estimate `json:"precision_at"`
	Failure     string             `json:"failure,omitempty"`
	Settings    map[string]any     `json:"settings,omitempty"`
	Curve       []attack.Epoch     `json:"learning_curve,omitempty"`
}
