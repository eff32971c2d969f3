package identity

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/common/options"
)

const (
	obfs4File    = "obfs4_state.json"
	shapedFile   = "defconn_state.json"
	randomWTFile = "randomwt_state.json"

	stateVersion = 1
	maxStateSize = 64 << 10
)

type state struct {
	Version    int    `json:"version"`
	NodeID     string `json:"node-id"`
	PrivateKey string `json:"private-key"`
	PublicKey  string `json:"public-key"` // for other readers; we compute it
	Seed       string `json:"drbg-seed"`
	IATMode    *int   `json:"iat-mode,omitempty"`
}

// loadStored never changes a file that exists. obfs4 and the defenses never take
// each other's identity: an obfs4 line is often public, and padding is costly.
func loadStored(dir, transport string) (*Identity, error) {
	if dir == "" {
		return nil, errors.New("a bridge needs a state directory, or the options node-id, private-key and drbg-seed")
	}
	own := shapedFile
	if transport == "obfs4" {
		own = obfs4File
	}
	preferred := []string{own}
	if transport == "randomwt" {
		preferred = []string{randomWTFile, own}
	}
	id, err := readFirst(dir, preferred...)
	if !errors.Is(err, fs.ErrNotExist) {
		return id, err
	}

	if own == shapedFile {
		id, err = readFirst(dir, randomWTFile)
	}
	if errors.Is(err, fs.ErrNotExist) {
		id, err = generate()
	}
	if err != nil {
		return nil, err
	}
	// Of two processes that start together, both use the file of the first.
	if err := create(dir, own, id); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return readFirst(dir, own)
}

// readFirst reads the first of the files that exists.
func readFirst(dir string, names ...string) (id *Identity, err error) {
	for _, name := range names {
		if id, err = read(filepath.Join(dir, name)); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return id, err
}

func read(path string) (*Identity, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, maxStateSize+1))
	if err != nil {
		return nil, err
	}
	id, err := parseState(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; restore the file, or remove it and hand out the new bridge line", path, err)
	}
	return id, nil
}

func parseState(data []byte) (*Identity, error) {
	if len(data) > maxStateSize {
		return nil, fmt.Errorf("larger than %d KiB", maxStateSize>>10)
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	s := state{Version: stateVersion}
	err := json.Unmarshal(data, &s)
	if s.Version != stateVersion { // first, as another version may have other types
		return nil, fmt.Errorf("version %d, but this release reads only version %d", s.Version, stateVersion)
	}
	if err != nil {
		return nil, describeJSON(data, err)
	}
	id, err := fromHex(options.Args{"node-id": s.NodeID, "private-key": s.PrivateKey, "drbg-seed": s.Seed})
	if err != nil {
		return nil, err
	}
	if s.IATMode != nil {
		if id.IATMode = *s.IATMode; id.IATMode < 0 || id.IATMode > 2 {
			return nil, errors.New("iat-mode is not 0, 1 or 2")
		}
	}
	return id, nil
}

// describeJSON replaces the decoder's errors, which may quote part of a key.
func describeJSON(data []byte, err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d is not valid JSON in UTF-8", 1+bytes.Count(data[:syntax.Offset], []byte("\n")))
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mismatch.Field != "" {
		return fmt.Errorf("%s has the wrong type", mismatch.Field)
	}
	return errors.New("not a JSON object")
}

func create(dir, name string, id *Identity) error {
	public := id.Key.Public()
	s := state{
		Version:    stateVersion,
		NodeID:     hex.EncodeToString(id.nodeID[:]),
		PrivateKey: hex.EncodeToString(id.secret[:]),
		PublicKey:  hex.EncodeToString(public[:]),
		Seed:       hex.EncodeToString(id.Seed[:]),
	}
	if name == obfs4File {
		s.IATMode = new(0)
	}
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return atomicfile.Create(filepath.Join(dir, name), append(data, '\n'), 0o600)
}
