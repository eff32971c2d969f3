package shaped

import (
	"fmt"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	capOption = "padding-cap"
	capPeriod = 24 * time.Hour
	megabyte  = 1_000_000
)

func capSchema() options.Schema {
	return options.Schema{options.Float(capOption, 0, 0, 1e6,
		"Client only: megabytes of padding, both ways, allowed in 24 hours; 0 is no cap. At the cap the transport stops carrying traffic.")}
}

// paddingMeter counts the padding of all of a client's connections against
// their cap. Reaching it ends them: carrying on unpadded would be undefended.
type paddingMeter struct {
	usage  *paddingUsage
	limit  int64 // bytes
	notify func(string)
}

type paddingUsage struct {
	mu    sync.Mutex
	since time.Time
	bytes int64
}

// CapUse implements inforce.Client.
func (c *client) CapUse() inforce.CapUse {
	u := &c.padding
	u.mu.Lock()
	defer u.mu.Unlock()
	if time.Since(u.since) >= capPeriod {
		return inforce.CapUse{}
	}
	return inforce.CapUse{Bytes: u.bytes, Until: u.since.Add(capPeriod)}
}

// ResumeCap implements inforce.Client.
func (c *client) ResumeCap(use inforce.CapUse) {
	u := &c.padding
	u.mu.Lock()
	defer u.mu.Unlock()
	// A clock that was wrong must not make the period longer.
	if left := min(time.Until(use.Until), capPeriod); left > 0 {
		u.since, u.bytes = time.Now().Add(left-capPeriod), use.Bytes
	}
}

// Cap implements inforce.Client.
func (c *client) Cap(args options.Args) int64 {
	line, _ := c.transport.parseLine(args) // a faulty line has none
	return line.paddingCap
}

// charge counts one frame of padding, and tells the user if it was the last.
func (m *paddingMeter) charge() error {
	err := m.add(frameSize)
	if err != nil && m.notify != nil {
		m.notify(err.Error())
	}
	return err
}

func (m *paddingMeter) add(bytes int64) error {
	u := m.usage
	u.mu.Lock()
	defer u.mu.Unlock()
	if time.Since(u.since) >= capPeriod {
		u.since, u.bytes = time.Now(), 0
	}
	if u.bytes += bytes; u.bytes < m.limit {
		return nil
	}
	return &base.ConfigError{Err: fmt.Errorf("option %s: the cap of %g MB of padding is reached; no traffic is carried until %s, unless you raise it",
		capOption, float64(m.limit)/megabyte, u.since.Add(capPeriod).UTC().Format("2006-01-02 15:04 UTC"))}
}
