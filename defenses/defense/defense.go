// Package defense says what a defense must provide. The machine interface that
// it implements is [scheduler.Machine].
package defense

import (
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// MaxFileSize bounds a pool or model, on disk and on the wire.
const MaxFileSize = 16 << 20

// Modern is the preset of a published defense that is tuned for today's pages.
const Modern = "modern"

// ModernPreset is the option preset of a defense whose paper has no presets.
func ModernPreset(tuned options.Args) options.Option {
	return options.Preset("preset", []string{"published", Modern}, map[string]options.Args{Modern: tuned},
		"The paper's values for the other options, or with modern, ours for today's pages.")
}

// Definition describes a defense to the proxy, the simulator and the docs.
type Definition struct {
	Name    string
	Summary string
	Options options.Schema
	// File is set if the defense reads a pool or model.
	File *File

	// Prepare applies checked options. On a client, the values and the file
	// come from the bridge, so it must refuse whatever it cannot run safely.
	Prepare func(values options.Values, file []byte) (scheduler.Plan, error)

	// NeedsSite, if set, reports whether these options make the defense depend
	// on which site is visited. Then only the simulator can run it, and calls
	// PrepareForSites in place of Prepare.
	NeedsSite       func(values options.Values) bool
	PrepareForSites func(values options.Values, file []byte) (SitePlans, error)
}

// SitePlans returns the plan for a visit to a site, by the site's name in its
// dataset. An unmonitored visit has the empty name.
type SitePlans func(site string) scheduler.Plan

// File describes a defense's pool or model.
type File struct {
	// Option names the file on a bridge, and its hash on a bridge line.
	Option string
	// Builtin, if set, serves when the option is not given.
	Builtin func() []byte
	// Read, if set, replaces plain reading, to import other formats.
	Read func(path string) ([]byte, error)
	// ForClients, if set, returns the part of a sound file that clients get.
	ForClients func(file []byte) []byte
}

// Quiet returns the option that sets a defense's quiet window.
func Quiet(seconds float64) options.Option {
	return options.Float("quiet", seconds, 0.1, 60, "Seconds without traffic after which a visit counts as over.")
}

// Tick returns the option that sets a [scheduler.Plan]'s Tick.
func Tick() options.Option {
	return options.Float("tick", 0, 0, 0.02, "Cells that are due within this many seconds leave together, which saves CPU. With 0, each leaves at its own time.")
}
