// Package inforce is what the defenses' transports tell the proxy beyond package
// base, for its answer to -status. obfs4 tells none of it.
package inforce

import (
	"context"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// Setting is how a defense is run.
type Setting struct {
	// Name is a preset, a bridge's own name, or empty if the defense has no presets.
	Name string `json:"preset,omitempty"`
	// Changes are the key=value pairs that differ from the preset of that name,
	// or else from the defaults.
	Changes []string `json:"changes,omitempty"`
}

func (s Setting) String() string {
	text := "its default settings"
	if s.Name != "" {
		text = "preset " + s.Name
	}
	if len(s.Changes) > 0 {
		text += " (with " + strings.Join(s.Changes, " ") + ")"
	}
	return text
}

// The options of a bridge line that cap what it may use.
const (
	PaddingCap = "padding-cap"
	TotalCap   = "total-cap"
)

// Cap is one of those options. The zero value is none.
type Cap struct {
	Option string
	Bytes  int64
}

// Left returns the bytes that remain of the cap.
func (c Cap) Left(use CapUse) int64 {
	if c.Option == TotalCap {
		return max(0, c.Bytes-use.Total)
	}
	return max(0, c.Bytes-use.Bytes)
}

// CapUse is what counts against a cap until a time.
type CapUse struct {
	Bytes int64     `json:"bytes"` // of padding
	Total int64     `json:"total_bytes,omitempty"`
	Until time.Time `json:"until"`
}

// Client is a defense's [base.Client].
type Client interface {
	// DialAndTell is Dial, and also returns what the bridge runs on the link.
	DialAndTell(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, Setting, error)
	// Cap returns that of a bridge line.
	Cap(args options.Args) Cap
	// CapUse is zero while no count runs.
	CapUse() CapUse
	// ResumeCap takes up the count of an earlier process.
	ResumeCap(CapUse)
}

// Server is a defense's [base.Server].
type Server interface {
	Settings() (byDefault Setting, offered []Setting)
}
