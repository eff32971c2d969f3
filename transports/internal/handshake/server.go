package handshake

import (
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/drbg"
	"github.com/chameleon-pt/chameleon/common/elligator"
	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/ntor"
	"github.com/chameleon-pt/chameleon/common/replay"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

var (
	errReplay = errors.New("the request is a replay")
	errHour   = fmt.Errorf("%w, or its clock is more than an hour off", errBadMAC)
)

// Server answers for one identity. It is safe for concurrent use.
type Server struct {
	cert    identity.Cert
	key     ntor.PrivateKey
	signer  signer
	replays *replay.Filter
	// hold is how long a failed peer is kept, from the start of its handshake.
	// It is the same whatever went wrong, and differs between bridges.
	hold time.Duration
}

// NewServer returns a server, with a filter of its own if replays is nil.
func NewServer(id *identity.Identity, replays *replay.Filter) *Server {
	if replays == nil {
		replays = replay.NewFilter()
	}
	return &Server{
		cert: id.Cert(), key: id.Key, signer: newSigner(id.Cert()), replays: replays,
		hold: serverTimeout + time.Duration(drbg.Rand(id.Seed).Intn(60))*time.Second,
	}
}

// Accept answers a client. If inline is not nil, the frames that it returns
// leave in the same write as the response.
//
// A peer that fails hears nothing. Its bytes are discarded until the bridge's
// delay is over, it hangs up or ctx ends; then conn is closed and Accept returns.
func (s *Server) Accept(ctx context.Context, conn net.Conn, inline func(*framing.Encoder) []byte) (*Session, error) {
	closeAt := time.Now().Add(s.hold)
	session, err := run(ctx, conn, func() (*Session, error) {
		session, err := s.respond(conn, inline)
		if err != nil && conn.SetReadDeadline(closeAt) == nil {
			_, _ = io.Copy(io.Discard, conn)
		}
		return session, err
	})
	if err != nil {
		return nil, fmt.Errorf("handshake: %w", err)
	}
	return session, nil
}

func (s *Server) respond(conn net.Conn, inline func(*framing.Encoder) []byte) (*Session, error) {
	key, err := newOneTimeKey()
	if err != nil {
		return nil, err
	}
	if err := conn.SetDeadline(time.Now().Add(serverTimeout)); err != nil {
		return nil, err
	}
	request, err := readRequest(conn, s.signer)
	if err != nil {
		return nil, err
	}
	hour, err := s.check(request)
	if err != nil {
		return nil, err
	}
	result, err := ntor.Server(ntor.Transcript{
		NodeID: s.cert.NodeID, Bridge: s.cert.PublicKey,
		Client: elligator.Decode([keySize]byte(request)), Server: key.Public,
	}, key.private, s.key)
	if err != nil {
		return nil, err
	}
	session := &Session{Encoder: framing.NewEncoder(result.ToClient), Decoder: framing.NewDecoder(result.ToServer), Secret: result.Secret}
	var frames []byte
	if inline != nil {
		frames = inline(session.Encoder)
	}
	if _, err := conn.Write(s.signer.flight(slices.Concat(key.Representative[:], result.Auth[:]), hour, frames)); err != nil {
		return nil, err
	}
	return session, nil
}

// readRequest looks for the mark only at the end of what has come, as a client
// is silent until it is answered.
func readRequest(r io.Reader, signer signer) ([]byte, error) {
	buf := make([]byte, maxFlight)
	var mark []byte
	for have := 0; have < len(buf); {
		n, err := r.Read(buf[have:])
		if have += n; have >= minFlight {
			if mark == nil {
				mark = signer.mark(buf)
			}
			if hmac.Equal(buf[have-trailerSize:have-macSize], mark) {
				return buf[:have], nil
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, errNoMark
}

// check returns the client's hour. It tries all three, so that the time it
// takes does not tell the bridge's clock.
func (s *Server) check(request []byte) (int64, error) {
	body, mac := request[:len(request)-macSize], request[len(request)-macSize:]
	now, matched, found := currentHour(), int64(0), false
	for hour := now - 1; hour <= now+1; hour++ {
		if hmac.Equal(mac, s.signer.mac(body, hour)) {
			matched, found = hour, true
		}
	}
	if !found {
		return 0, errHour
	}
	if s.replays.Seen(time.Now(), [macSize]byte(mac)) {
		return 0, errReplay
	}
	return matched, nil
}
