// Package identity keeps a bridge's long-term keys, in the files and options
// that obfs4proxy and WFDefProxy use. No error quotes a key or a cert.
package identity

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/drbg"
	"github.com/chameleon-pt/chameleon/common/ntor"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// Identity is a bridge's secrets. It does not change once loaded.
type Identity struct {
	Key ntor.PrivateKey
	// Seed fixes the habits that set this bridge apart from others.
	Seed drbg.Seed
	// IATMode is the iat-mode that the state file holds, or 0.
	IATMode int

	nodeID [20]byte
	secret [32]byte
}

// Cert returns the part that clients need.
func (id *Identity) Cert() Cert { return Cert{id.nodeID, id.Key.Public()} }

// Options lists the options that Load reads.
func Options() options.Schema {
	return options.Schema{
		options.Text("node-id", "40 hex digits", "With private-key and drbg-seed, an identity to use in place of the stored one."),
		options.Text("private-key", "64 hex digits", "That identity's secret key."),
		options.Text("drbg-seed", "48 hex digits", "That identity's seed for lengths and delays."),
	}
}

// Load returns the identity that args give, and then touches no file. If they
// give none it returns the transport's stored one, which it creates if need be.
// A mistake in args is a *base.ConfigError; other keys in args are ignored.
func Load(stateDir, transport string, args options.Args) (*Identity, error) {
	given, _ := args.Split(Options())
	if len(given) == 0 {
		return loadStored(stateDir, transport)
	}
	id, err := fromHex(given)
	if err != nil {
		return nil, &base.ConfigError{Err: fmt.Errorf("option %w (give node-id, private-key and drbg-seed together, or none)", err)}
	}
	return id, nil
}

// Check returns the error that Load would for args, and touches no file.
func Check(args options.Args) error {
	if given, _ := args.Split(Options()); len(given) == 0 {
		return nil
	}
	_, err := Load("", "", args)
	return err
}

func generate() (id *Identity, err error) {
	id = &Identity{Seed: drbg.NewSeed()}
	_, _ = rand.Read(id.nodeID[:]) // never fails
	_, _ = rand.Read(id.secret[:])
	id.Key, err = ntor.NewPrivateKey(id.secret)
	return id, err
}

func fromHex(values options.Args) (*Identity, error) {
	id := &Identity{}
	err := decodeHex(values,
		hexField{"node-id", id.nodeID[:]}, hexField{"private-key", id.secret[:]}, hexField{"drbg-seed", id.Seed[:]})
	if err != nil {
		return nil, err
	}
	id.Key, err = ntor.NewPrivateKey(id.secret)
	return id, err
}

type hexField struct {
	name string
	into []byte
}

func decodeHex(values options.Args, fields ...hexField) error {
	for _, f := range fields {
		if values[f.name] == "" {
			return fmt.Errorf("%s is missing; it takes %d hex digits", f.name, 2*len(f.into))
		}
		raw, err := hex.DecodeString(values[f.name])
		if err != nil || len(raw) != len(f.into) {
			return fmt.Errorf("%s is not valid; it takes %d hex digits", f.name, 2*len(f.into))
		}
		copy(f.into, raw)
	}
	return nil
}
