package tap

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// Link is the path between client and bridge. It is the same each way.
type Link struct {
	Delay  time.Duration `json:"delay_ns"`
	Jitter time.Duration `json:"jitter_ns"` // up to this much more, without reordering
	Rate   float64       `json:"rate_bps"`  // or 0 for no limit
}

// Check refuses settings under which tor or the proxy would time out.
func (l Link) Check() error {
	switch {
	case l.Delay < 0 || l.Delay > 2*time.Second:
		return errors.New("--delay must lie between 0 and 2s")
	case l.Jitter < 0 || l.Jitter > time.Second:
		return errors.New("--jitter must lie between 0 and 1s")
	case l.Rate != 0 && !(l.Rate >= 1e5 && l.Rate <= 1e11):
		return errors.New("--rate must be 0, or lie between 0.1 and 100000 Mbit/s")
	}
	return nil
}

func (l Link) String() string {
	rate := "no rate limit"
	if l.Rate > 0 {
		rate = fmt.Sprintf("%g Mbit/s", l.Rate/1e6)
	}
	return fmt.Sprintf("%v delay each way, %v jitter, %s", l.Delay, l.Jitter, rate)
}

// MeanDelay is each way, with the jitter.
func (l Link) MeanDelay() time.Duration { return l.Delay + l.Jitter/2 }

// transmission is how long bytes take to pass the bottleneck.
func (l Link) transmission(bytes int) time.Duration {
	if l.Rate == 0 {
		return 0
	}
	return time.Duration(float64(8*bytes) / l.Rate * float64(time.Second))
}

func (l Link) flight() time.Duration { return l.Delay + rand.N(l.Jitter+1) }
