package page

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// TorCellSize is the bytes of a Tor cell on a link.
const TorCellSize = 514

// Circuit is the path of one load. The zero value is none.
type Circuit struct {
	// RoundTrip runs from the client to the exit and back, link included.
	RoundTrip time.Duration `json:"round_trip_ns"`
	// Rate is that of its slowest relay, in bits a second each way. Padding ends
	// at the bridge, and so takes none of it.
	Rate float64 `json:"rate_bps"`
}

// Set reads a circuit as "290ms,8". With String and Type, it makes a flag.
func (c *Circuit) Set(text string) error {
	if text == "" {
		*c = Circuit{}
		return nil
	}
	first, second, _ := strings.Cut(text, ",")
	roundTrip, timeErr := time.ParseDuration(strings.TrimSpace(first))
	megabits, rateErr := strconv.ParseFloat(strings.TrimSpace(second), 64)
	switch {
	case timeErr != nil || rateErr != nil:
		return errors.New("want the round trip and the Mbit/s, such as 290ms,8")
	case roundTrip < 10*time.Millisecond || roundTrip > 5*time.Second:
		return errors.New("the round trip must lie between 10ms and 5s")
	case !(megabits >= 0.1 && megabits <= 1000):
		return errors.New("the rate must lie between 0.1 and 1000 Mbit/s")
	}
	*c = Circuit{roundTrip, megabits * 1e6}
	return nil
}

func (c Circuit) String() string {
	if c == (Circuit{}) {
		return ""
	}
	return fmt.Sprintf("%v,%g", c.RoundTrip, c.Rate/1e6)
}

// Type names the flag's value.
func (Circuit) Type() string { return "RTT,MBITS" }
