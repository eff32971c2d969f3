package testbed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
)

// board is a folder that the containers of one network share, and that lasts as
// long as they do. Each file has one writer.
//
//	authorityN        its address and keys; authorityN-ready, once it has a consensus
//	origin, bridge    where they are, and what they offer
//	lines/NAME        a bridge line, for people
//	network.torrc     defaults that pin another tor to this network
//	links             the bridge's socket, which hands out ends of packet links
//	origin-ID         the lab's socket, which hands out visits to recorded pages
//	clients/HOST      rewritten while that client lives
//	job               the lab's latest request
//	jobs/ID/...       the visits that are claimed, and how each client's work ended
type board string

func (b board) path(name string) string { return filepath.Join(string(b), filepath.FromSlash(name)) }

func (b board) write(name string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(b.path(name)), 0o755); err != nil {
		return err
	}
	return atomicfile.Write(b.path(name), data, 0o644)
}

func (b board) post(name string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return b.write(name, data)
}

// claim reports whether the caller is the first to ask for name.
func (b board) claim(name string) bool {
	_ = os.MkdirAll(filepath.Dir(b.path(name)), 0o755)
	// On any other fault, a visit made twice is better than one not made.
	return !errors.Is(os.Mkdir(b.path(name), 0o755), fs.ErrExist)
}

func (b board) read(name string, value any) (found bool, err error) {
	data, err := os.ReadFile(b.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err == nil {
		err = json.Unmarshal(data, value)
	}
	return err == nil, err
}

func (b board) await(ctx context.Context, name string, value any) error {
	for {
		if found, err := b.read(name, value); found || err != nil {
			return err
		}
		if err := pause(ctx); err != nil {
			return fmt.Errorf("waiting for %s: %w", name, err)
		}
	}
}

func pause(ctx context.Context) error {
	select {
	case <-time.After(2 * pollInterval):
	case <-ctx.Done():
	}
	return ctx.Err()
}
