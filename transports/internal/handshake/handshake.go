// Package handshake opens a link as obfs4 does, for obfs4 and for every shaped
// transport:
//
//	request  = X' | padding | H(X') | H(all before it | hour)
//	response = Y' | AUTH | padding | H(Y') | H(all before it | hour)
//
// X' and Y' are Elligator representatives. H is HMAC-SHA256 cut to 16 bytes and
// keyed by the cert, so only who knows the cert can find the mark H(X') or H(Y').
package handshake

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/chameleon-pt/chameleon/common/drbg"
	"github.com/chameleon-pt/chameleon/common/elligator"
	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/ntor"
	"github.com/chameleon-pt/chameleon/internal/abortable"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

const (
	keySize     = 32
	authSize    = 32
	macSize     = 16
	trailerSize = 2 * macSize // the mark and the MAC

	// The first flight of either side has a uniform size in this range.
	minFlight = 141
	maxFlight = 8192

	clientTimeout = 60 * time.Second
	serverTimeout = 30 * time.Second
)

var (
	errNoMark = errors.New("the peer sent no mark")
	errBadMAC = errors.New("the peer's MAC is wrong")
)

// Session is an open link.
type Session struct {
	Encoder *framing.Encoder
	Decoder *framing.Decoder
	// Early holds bytes read past the handshake. Decode them before reading more.
	Early []byte
	// Secret is for a cipher that the ends agree on later.
	Secret [32]byte
}

// oneTimeKey is made before any I/O, which hides how many tries it took.
type oneTimeKey struct {
	elligator.Key
	private ntor.PrivateKey
}

func newOneTimeKey() (oneTimeKey, error) {
	key := elligator.Generate()
	private, err := ntor.NewPrivateKey(key.Private)
	return oneTimeKey{key, private}, err
}

// signer is the key of H.
type signer []byte

func newSigner(cert identity.Cert) signer { return slices.Concat(cert.PublicKey[:], cert.NodeID[:]) }

func (s signer) sum(parts ...[]byte) []byte {
	h := hmac.New(sha256.New, s)
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)[:macSize]
}

func (s signer) mark(message []byte) []byte { return s.sum(message[:keySize]) }

func (s signer) mac(body []byte, hour int64) []byte {
	return s.sum(body, strconv.AppendInt(nil, hour, 10))
}

// flight pads and signs head, and appends frames. The frames take their room
// from the padding, so that the flight's size tells as little as it can of them.
func (s signer) flight(head []byte, hour int64, frames []byte) []byte {
	fixed := len(head) + trailerSize + len(frames)
	smallest, largest := max(minFlight, fixed), max(maxFlight, fixed)
	size := smallest + drbg.System().IntN(largest-smallest+1)

	out := make([]byte, len(head)+size-fixed, size)
	copy(out, head)
	_, _ = rand.Read(out[len(head):]) // never fails
	out = append(out, s.mark(out)...)
	out = append(out, s.mac(out, hour)...)
	return append(out, frames...)
}

func currentHour() int64 { return time.Now().Unix() / 3600 }

// run closes conn if exchange fails or ctx ends first, and otherwise clears the
// deadline that exchange set.
func run(ctx context.Context, conn net.Conn, exchange func() (*Session, error)) (*Session, error) {
	var session *Session
	err := abortable.Run(ctx, conn, func() (err error) {
		session, err = exchange()
		return err
	})
	if err != nil {
		return nil, err
	}
	// This fails only if the peer has hung up, and Early may still hold its last words.
	_ = conn.SetDeadline(time.Time{})
	return session, nil
}
