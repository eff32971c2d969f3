// Package ntor is obfs4's key agreement. It is Tor's ntor with the transcript
// in another order, so the two do not interoperate.
package ntor

import (
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"slices"
)

const protocol = "ntor-curve25519-sha256-1"

// Transcript holds the public values of one exchange.
type Transcript struct {
	NodeID [20]byte
	Bridge [32]byte // B, the identity key
	Client [32]byte // X
	Server [32]byte // Y
}

// Result is what both ends compute.
type Result struct {
	// Auth proves that the server holds the identity key. The client must
	// compare it, in constant time, with the one it received.
	Auth     [32]byte
	ToServer [72]byte
	ToClient [72]byte
	// Secret is for any other cipher's keys. It tells nothing of those above.
	Secret [32]byte
}

// PrivateKey is an X25519 private key.
type PrivateKey struct{ key *ecdh.PrivateKey }

// NewPrivateKey prepares any 32 secret bytes for use.
func NewPrivateKey(secret [32]byte) (PrivateKey, error) {
	key, err := ecdh.X25519().NewPrivateKey(secret[:])
	return PrivateKey{key}, err
}

// Public returns the plain X25519 public key.
func (k PrivateKey) Public() [32]byte { return [32]byte(k.key.PublicKey().Bytes()) }

func (k PrivateKey) exchange(public [32]byte) ([]byte, error) {
	peer, err := ecdh.X25519().NewPublicKey(public[:])
	if err != nil {
		return nil, err
	}
	return k.key.ECDH(peer)
}

// Client finishes the exchange with the private half of t.Client.
func Client(t Transcript, oneTime PrivateKey) (Result, error) {
	first, err1 := oneTime.exchange(t.Server)
	second, err2 := oneTime.exchange(t.Bridge)
	return t.derive(first, second, errors.Join(err1, err2))
}

// Server finishes the exchange with the private halves of t.Server and t.Bridge.
func Server(t Transcript, oneTime, identity PrivateKey) (Result, error) {
	first, err1 := oneTime.exchange(t.Client)
	second, err2 := identity.exchange(t.Client)
	return t.derive(first, second, errors.Join(err1, err2))
}

func (t Transcript) derive(first, second []byte, exchangeErr error) (Result, error) {
	if exchangeErr != nil {
		return Result{}, errors.New("ntor: the peer's key has low order")
	}
	tail := slices.Concat(t.Bridge[:], t.Bridge[:], t.Client[:], t.Server[:], []byte(protocol), t.NodeID[:])
	seed := mac(":key_extract", first, second, tail)
	verify := mac(":key_verify", first, second, tail)
	keys, err := hkdf.Key(sha256.New, seed, []byte(protocol+":key_extract"), protocol+":key_expand", 144)
	secret, secretErr := hkdf.Key(sha256.New, seed, []byte(protocol+":key_extract"), protocol+":shaped", 32)
	if err := errors.Join(err, secretErr); err != nil {
		return Result{}, err
	}
	return Result{
		Auth:     [32]byte(mac(":mac", verify, tail, []byte("Server"))),
		ToServer: [72]byte(keys),
		ToClient: [72]byte(keys[72:]),
		Secret:   [32]byte(secret),
	}, nil
}

func mac(label string, parts ...[]byte) []byte {
	h := hmac.New(sha256.New, []byte(protocol+label))
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}
