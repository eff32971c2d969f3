package defense

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// ErrNeedsSite is why a proxy refuses some defenses.
var ErrNeedsSite = errors.New("this defense must know which site is visited, which a proxy cannot; it runs only in the simulator")

// Spec is a defense with checked options and its file, if it has one.
type Spec struct {
	Definition
	Values options.Values
	Data   []byte
}

// Configure checks args, and reads the file that they name.
func (d Definition) Configure(args options.Args) (Spec, error) {
	values, err := d.Options.Resolve(args)
	if err != nil {
		return Spec{}, err
	}
	spec := Spec{Definition: d, Values: values}
	if d.File != nil {
		if spec.Data, err = d.File.load(d.Name, values.Text(d.File.Option)); err != nil {
			return Spec{}, fmt.Errorf("option %s: %w", d.File.Option, err)
		}
	}
	return spec, nil
}

// ClientData returns the file as a client gets it. A bridge line has its hash.
func (s Spec) ClientData() []byte {
	if s.File != nil && s.File.ForClients != nil {
		return s.File.ForClients(s.Data)
	}
	return s.Data
}

// SiteAware reports whether only the simulator can run the spec.
func (s Spec) SiteAware() bool { return s.NeedsSite != nil && s.NeedsSite(s.Values) }

// Plan prepares a spec that a proxy can run.
func (s Spec) Plan() (scheduler.Plan, error) {
	if s.SiteAware() {
		return scheduler.Plan{}, ErrNeedsSite
	}
	return s.Prepare(s.Values, s.Data)
}

// Plans prepares any spec for the simulator. The site reaches only those that
// declare that they need it.
func (s Spec) Plans() (SitePlans, error) {
	if s.SiteAware() {
		return s.PrepareForSites(s.Values, s.Data)
	}
	plan, err := s.Plan()
	return func(string) scheduler.Plan { return plan }, err
}

func (f *File) load(defense, path string) ([]byte, error) {
	switch {
	case path == "" && f.Builtin == nil:
		return nil, fmt.Errorf("a file is needed; make one with: wflab fit %s DATA -o FILE", defense)
	case path == "":
		return f.Builtin(), nil
	case f.Read != nil:
		data, err := f.Read(path)
		if len(data) > MaxFileSize {
			return nil, fmt.Errorf("%s converts to more than the limit of %d MiB", path, MaxFileSize>>20)
		}
		return data, err
	}
	return ReadFile(path)
}

// ReadFile reads a regular file of at most MaxFileSize bytes.
func ReadFile(path string) ([]byte, error) {
	// Opening a named pipe would block, so look first.
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxFileSize+1))
	if len(data) > MaxFileSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, MaxFileSize>>20)
	}
	return data, err
}

// Hash names a pool or model: the SHA-256 of its bytes, in hexadecimal.
func Hash(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
