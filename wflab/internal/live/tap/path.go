package tap

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// Path lies between client and bridge. It is the same each way.
type Path struct {
	Delay  time.Duration `json:"delay_ns"`
	Jitter time.Duration `json:"jitter_ns"` // up to this much more, without reordering
	Rate   float64       `json:"rate_bps"`  // or 0 for no limit

	// Congestion is set on a link of packets, and names its TCP's congestion
	// control. Only such a link has the fields that follow.
	Congestion string  `json:"congestion,omitempty"`
	Loss       float64 `json:"loss,omitempty"`  // the share of packets
	Queue      int     `json:"queue,omitempty"` // full packets that may wait for Rate
}

// Chosen is the Congestion of hosts whose default is CUBIC, and whose proxies choose
// BBR as they do when deployed. With any other, they keep the one that is named.
const Chosen = "auto"

// HostsCongestion is the default of the link's routes.
func (p Path) HostsCongestion() string { return strings.Replace(p.Congestion, Chosen, "cubic", 1) }

// BBR reports whether the proxies' sockets use that.
func (p Path) BBR() bool { return p.Congestion == "bbr" || p.Congestion == Chosen }

// Packets reports whether the link carries packets. Otherwise it relays streams.
func (p Path) Packets() bool { return p.Congestion != "" }

// Check refuses settings under which tor or the proxy would time out.
func (p Path) Check() error {
	switch {
	case p.Delay < 0 || p.Delay > 2*time.Second:
		return errors.New("--delay must lie between 0 and 2s")
	case p.Jitter < 0 || p.Jitter > time.Second:
		return errors.New("--jitter must lie between 0 and 1s")
	case p.Rate != 0 && !(p.Rate >= 1e5 && p.Rate <= 1e11):
		return errors.New("--rate must be 0, or lie between 0.1 and 100000 Mbit/s")
	case !p.Packets():
	case p.Congestion != "cubic" && !p.BBR():
		return errors.New("--congestion must be auto, cubic or bbr")
	case !(p.Loss >= 0 && p.Loss <= 0.2):
		return errors.New("--loss must lie between 0 and 20 percent")
	case p.Queue < 1 || p.Queue > 10_000:
		return errors.New("--queue must lie between 1 and 10000 packets")
	}
	return nil
}

func (p Path) String() string {
	rate := "no rate limit"
	if p.Rate > 0 {
		rate = fmt.Sprintf("%g Mbit/s", p.Rate/1e6)
	}
	text := fmt.Sprintf("%v delay each way, %v jitter, %s", p.Delay, p.Jitter, rate)
	if !p.Packets() {
		return text + ", and relayed TCP streams"
	}
	if p.Rate > 0 {
		text += fmt.Sprintf(", a queue of %d packets", p.Queue)
	}
	text += fmt.Sprintf(", and lost %.3g%% of its packets, under %s", 100*p.Loss, strings.ToUpper(p.HostsCongestion()))
	if p.Congestion == Chosen {
		text += " by default, in whose place the proxies chose BBR"
	}
	return text
}

// MeanDelay is each way, with the jitter.
func (p Path) MeanDelay() time.Duration { return p.Delay + p.Jitter/2 }

// Transmission is how long bytes take to pass the bottleneck.
func (p Path) Transmission(bytes int) time.Duration {
	if p.Rate == 0 {
		return 0
	}
	return time.Duration(float64(8*bytes) / p.Rate * float64(time.Second))
}

// Flight draws the time from the bottleneck to the other end.
func (p Path) Flight() time.Duration { return p.Delay + rand.N(p.Jitter+1) }
