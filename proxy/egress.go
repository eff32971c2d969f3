package proxy

import (
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/proxy/internal/egress"
)

const (
	budgetFileName = "day_budget.json"

	// A client that takes no byte for so long is cut off. Waiting for the other
	// side to close would not do: its end is stuck behind the bytes not taken.
	// tor always reads, but another program may be paused by its user.
	torPatience, standalonePatience = 2 * time.Minute, time.Hour

	leastLimit, mostLimit = 0.001, 1_000_000
)

// limitFlag reads a limit into bytes, of which its unit has so many.
func limitFlag(into *int64, unit string, bytes float64) func(string) error {
	return func(text string) error {
		value, err := strconv.ParseFloat(text, 64)
		if err != nil || value != 0 && !(value >= leastLimit && value <= mostLimit) {
			return fmt.Errorf("it takes %s: a number from %g to %d with no unit, or 0 for no limit", unit, leastLimit, mostLimit)
		}
		*into = int64(value*bytes + 0.5)
		return nil
	}
}

// checkNoUnit refuses "-maxPerDay 500 MB", which would otherwise allow 500 GB.
func checkNoUnit(parsed []string, stray string) error {
	for _, word := range parsed[max(0, len(parsed)-2):] {
		name, _, _ := strings.Cut(strings.TrimLeft(word, "-"), "=")
		if (name == "maxRate" || name == "maxPerDay") && stray != "" && stray != "managed" {
			return fmt.Errorf("stray word %q after -%s: give a number with no unit", stray, name)
		}
	}
	return nil
}

// openBudget needs the state directory, and comes before any connection.
func (p *proxy) openBudget() error {
	if p.cfg.maxPerDay > 0 {
		path := filepath.Join(p.stateDir, budgetFileName)
		budget, err := egress.OpenBudget(path, p.cfg.maxPerDay, func(message string) { p.log.Alertf("%s", message) })
		if err != nil {
			return fmt.Errorf("-maxPerDay: %w", err)
		}
		p.setBudget(budget)
	}
	p.totals.ShowDay(p.cfg.maxPerDay, p.budget.Sent)
	return nil
}

func (p *proxy) setBudget(budget *egress.Budget) {
	p.budget, p.limits = budget, egress.New(float64(p.cfg.maxRate), budget)
}

func (p *proxy) limitClient(accepted net.Conn) net.Conn {
	if p.cfg.withoutTor() {
		return p.limits.Wrap(accepted, standalonePatience)
	}
	return p.limits.Wrap(accepted, torPatience)
}

// limitIfRemote is for the plain side of a connection, which costs nothing as
// long as it stays on this machine.
func (p *proxy) limitIfRemote(plain net.Conn) net.Conn {
	near, _ := plain.LocalAddr().(*net.TCPAddr)
	far, _ := plain.RemoteAddr().(*net.TCPAddr)
	if near == nil || far == nil || far.IP.IsLoopback() || far.IP.Equal(near.IP) {
		return plain
	}
	return p.limits.Wrap(plain, 0)
}
