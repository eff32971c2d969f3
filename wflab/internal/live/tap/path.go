package tap

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// Path lies between client and bridge. It is the same each way.
type Path struct {
	Delay  time.Duration `json:"delay_ns"`
	Jitter time.Duration `json:"jitter_ns"` // up to this much more, without reordering
	Rate   float64       `json:"rate_bps"`  // or 0 for no limit
}

// Check refuses settings under which tor or the proxy would time out.
func (p Path) Check() error {
	switch {
	case p.Delay < 0 || p.Delay > 2*time.Second:
		return errors.New("--delay must lie between 0 and 2s")
	case p.Jitter < 0 || p.Jitter > time.Second:
		return errors.New("--jitter must lie between 0 and 1s")
	case p.Rate != 0 && !(p.Rate >= 1e5 && p.Rate <= 1e11):
		return errors.New("--rate must be 0, or lie between 0.1 and 100000 Mbit/s")
	}
	return nil
}

func (p Path) String() string {
	rate := "no rate limit"
	if p.Rate > 0 {
		rate = fmt.Sprintf("%g Mbit/s", p.Rate/1e6)
	}
	return fmt.Sprintf("%v delay each way, %v jitter, %s", p.Delay, p.Jitter, rate)
}

// MeanDelay is each way, with the jitter.
func (p Path) MeanDelay() time.Duration { return p.Delay + p.Jitter/2 }

// transmission is how long bytes take to pass the bottleneck.
func (p Path) transmission(bytes int) time.Duration {
	if p.Rate == 0 {
		return 0
	}
	return time.Duration(float64(8*bytes) / p.Rate * float64(time.Second))
}

func (p Path) flight() time.Duration { return p.Delay + rand.N(p.Jitter+1) }
