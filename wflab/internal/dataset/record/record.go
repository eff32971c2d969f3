// Package record turns the records of any format into a trace. It holds what
// the formats share: the limits, the options, the judgement of what is
// plausible, and the form of faults and repairs.
package record

import (
	"fmt"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Limits on input. docs/datasets.md states them for users.
const (
	MaxFileBytes = 256 << 20
	MaxCells     = 5_000_000 // in one trace
	MaxDuration  = 24 * time.Hour
	MaxTraces    = 2_000_000
	MaxUnpacked  = 64 << 30
)

// DefaultCellSize is the size of a Tor cell in bytes.
const DefaultCellSize = 514

// Trace is a trace as read, with what it took to read it.
type Trace struct {
	Cells   trace.Trace
	Untimed bool
	// Doubtful says that the unit of time was assumed, and gave no page load.
	Doubtful bool
	Obeyed   Flags // the options that had a bearing on it
	Repairs  Tally
}

// Tally counts one file's repairs by their description.
type Tally map[string]int

// Add counts n repairs of one kind.
func (t *Tally) Add(what string, n int) {
	if n == 0 {
		return
	}
	if *t == nil {
		*t = Tally{}
	}
	(*t)[what] += n
}

// List quotes the first few of a user's names, for a repair or an error.
func List(names []string) string {
	const most = 6
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.40q", name))
	}
	if len(names) > most {
		quoted = append(quoted, "and more")
	}
	return strings.Join(quoted, ", ")
}
