package shaped

import (
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	capPeriod = 24 * time.Hour
	megabyte  = 1_000_000
)

func capSchema() options.Schema {
	return options.Schema{
		options.Float(inforce.TotalCap, 0, 0, 1e6,
			"Client only: megabytes of data and padding, both ways, allowed in 24 hours; 0 is no cap. At the cap the transport stops carrying traffic."),
		options.Float(inforce.PaddingCap, 0, 0, 1e6,
			"Client only: the same for padding alone. Its cut-off can tell an observer how much of the traffic was real."),
	}
}

func parseCap(values options.Values) (limit inforce.Cap, err error) {
	for _, o := range capSchema() {
		bytes := int64(math.Ceil(values.Float(o.Name) * megabyte))
		if bytes > 0 && limit.Bytes > 0 {
			return limit, fmt.Errorf("option %s: leave it out, since the line has %s", o.Name, limit.Option)
		} else if bytes > 0 {
			limit = inforce.Cap{Option: o.Name, Bytes: bytes}
		}
	}
	return limit, nil
}

// capMeter counts the cells of all of a client's connections against their cap.
// Reaching it ends them: carrying on unpadded would be undefended.
type capMeter struct {
	usage  *capUsage
	limit  inforce.Cap
	notify func(string)
}

type capUsage struct {
	mu sync.Mutex
	inforce.CapUse
}

// CapUse implements inforce.Client.
func (c *client) CapUse() inforce.CapUse {
	c.used.mu.Lock()
	defer c.used.mu.Unlock()
	if time.Until(c.used.Until) <= 0 {
		return inforce.CapUse{}
	}
	return c.used.CapUse
}

// ResumeCap implements inforce.Client.
func (c *client) ResumeCap(use inforce.CapUse) {
	c.used.mu.Lock()
	defer c.used.mu.Unlock()
	// A clock that was wrong must not make the period longer.
	if left := min(time.Until(use.Until), capPeriod); left > 0 {
		use.Until = time.Now().Add(left)
		c.used.CapUse = use
	}
}

// Cap implements inforce.Client.
func (c *client) Cap(args options.Args) inforce.Cap {
	line, _ := c.transport.parseLine(args) // a faulty line has none
	return line.cap
}

// charge counts one frame, and tells the user if it was the last.
func (m *capMeter) charge(padding bool) error {
	err := m.add(frameSize, padding)
	if err != nil && m.notify != nil {
		m.notify(err.Error())
	}
	return err
}

func (m *capMeter) add(bytes int64, padding bool) error {
	u := m.usage
	u.mu.Lock()
	defer u.mu.Unlock()
	if time.Until(u.Until) <= 0 {
		u.CapUse = inforce.CapUse{Until: time.Now().Add(capPeriod)}
	}
	if u.Total += bytes; padding {
		u.Bytes += bytes
	}
	if m.limit.Left(u.CapUse) > 0 {
		return nil
	}
	counted := map[string]string{inforce.PaddingCap: "padding", inforce.TotalCap: "data and padding"}[m.limit.Option]
	return &base.ConfigError{Err: fmt.Errorf("option %s: the cap of %g MB of %s is reached; no traffic is carried until %s, unless you raise it",
		m.limit.Option, float64(m.limit.Bytes)/megabyte, counted, u.Until.UTC().Format("2006-01-02 15:04 UTC"))}
}
