// Package replay remembers handshakes, so that a recorded one gets no answer.
package replay

// Filter is the memory of one bridge.
type Filter struct{}

// NewFilter returns an empty filter.
func NewFilter() *Filter { return &Filter{} }
