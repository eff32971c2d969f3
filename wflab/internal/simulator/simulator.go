// Package simulator runs both ends of a defense in virtual time, on the same
// endpoints that the proxy runs. docs/simulator.md states its model.
//
// It loads pages over a model of tor, or replays traces. A trace is what an
// observer beside the client sees: up cells as they leave, down cells as they
// arrive.
package simulator

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/null"
)

// Network is what lies between the ends, and behind them.
type Network struct {
	Delay time.Duration `json:"delay_ns"` // each way
	// Rate is the bottleneck in bits a second each way, or 0 for none.
	Rate float64 `json:"rate_bps"`
	// Loss is the share of packets that are lost each way. TCP then runs CUBIC,
	// unless BBR is set.
	Loss float64 `json:"loss,omitempty"`
	BBR  bool    `json:"bbr,omitempty"`
	// ClosedLoop makes a trace's cells wait for the cells that they answer. A
	// page's always do.
	ClosedLoop bool `json:"closed_loop"`
	// RoundTrip is the least time from a request to its answer, in closed loop.
	RoundTrip time.Duration `json:"round_trip_ns"`
}

// DefaultNetwork is the network of the standard measurement.
func DefaultNetwork() Network {
	return Network{Delay: 25 * time.Millisecond, RoundTrip: 300 * time.Millisecond}
}

// Check refuses settings that cannot be simulated.
func (n Network) Check() error {
	switch {
	case n.Delay < 0 || n.Delay > 5*time.Second:
		return errors.New("the link delay must lie between 0 and 5s")
	case n.Rate != 0 && !(n.Rate >= 1e4 && n.Rate <= 1e11):
		return errors.New("the bottleneck rate must be 0, or lie between 0.01 and 100000 Mbit/s")
	case !(n.Loss >= 0 && n.Loss <= 0.2):
		return errors.New("the loss must lie between 0 and 20 percent")
	case n.RoundTrip < 0 || n.RoundTrip > time.Minute:
		return errors.New("the round trip must lie between 0 and 1m")
	}
	return nil
}

// Simulator defends visits with one defense. It is safe for concurrent use.
type Simulator struct {
	plans   defense.SitePlans
	network Network
	seed    uint64
}

// New prepares a defense.
func New(spec defense.Spec, network Network, seed uint64) (*Simulator, error) {
	if err := network.Check(); err != nil {
		return nil, err
	}
	plans, err := spec.Plans()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", spec.Name, err)
	}
	return &Simulator{plans, network, seed}, nil
}

// Null returns the control: the same link, with no shaping.
func Null() defense.Spec { return defense.Spec{Definition: null.Definition()} }

// Rand returns the randomness that one end gets for one visit.
func Rand(seed uint64, name string, role scheduler.Role) *rand.Rand {
	sum := sha256.Sum256(append(binary.BigEndian.AppendUint64([]byte{byte(role)}, seed), name...))
	return rand.New(rand.NewPCG(binary.BigEndian.Uint64(sum[:]), binary.BigEndian.Uint64(sum[8:])))
}
