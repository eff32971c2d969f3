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

// CapUse is the padding that counts against padding-cap until a time.
type CapUse struct {
	Bytes int64     `json:"bytes"`
	Until time.Time `json:"until"`
}

// Client is a defense's [base.Client].
type Client interface {
	// DialAndTell is Dial, and also returns what the bridge runs on the link.
	DialAndTell(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, Setting, error)
	// Cap returns the padding-cap of a bridge line in bytes, or 0.
	Cap(args options.Args) int64
	// CapUse is zero while no count runs.
	CapUse() CapUse
	// ResumeCap takes up the count of an earlier process.
	ResumeCap(CapUse)
}

// Server is a defense's [base.Server].
type Server interface {
	Settings() (byDefault Setting, offered []Setting)
}
