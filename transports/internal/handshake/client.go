package handshake

import (
	"bytes"
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/chameleon-pt/chameleon/common/elligator"
	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/ntor"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

var errImpostor = errors.New("the peer does not hold the cert's private key")

// Client opens a link to the bridge that cert names, within a minute or until
// ctx ends. On failure it closes conn.
func Client(ctx context.Context, conn net.Conn, cert identity.Cert) (*Session, error) {
	session, err := run(ctx, conn, func() (*Session, error) { return request(conn, cert) })
	switch {
	case err == nil:
		return session, nil
	case errors.Is(err, context.Canceled):
		return nil, fmt.Errorf("handshake: %w", err)
	default:
		return nil, fmt.Errorf("handshake: %w (the usual causes are a wrong cert, or a clock more than an hour off)", err)
	}
}

func request(conn net.Conn, cert identity.Cert) (*Session, error) {
	key, err := newOneTimeKey()
	if err != nil {
		return nil, err
	}
	if err := conn.SetDeadline(time.Now().Add(clientTimeout)); err != nil {
		return nil, err
	}
	signer, hour := newSigner(cert), currentHour()
	if _, err := conn.Write(signer.flight(key.Representative[:], hour, nil)); err != nil {
		return nil, err
	}
	response, early, err := readResponse(conn, signer)
	if err != nil {
		return nil, err
	}
	body := response[:len(response)-macSize]
	if !hmac.Equal(response[len(body):], signer.mac(body, hour)) {
		return nil, errBadMAC
	}
	result, err := ntor.Client(ntor.Transcript{
		NodeID: cert.NodeID, Bridge: cert.PublicKey,
		Client: key.Public, Server: elligator.Decode([keySize]byte(response)),
	}, key.private)
	if err != nil {
		return nil, err
	}
	if !hmac.Equal(result.Auth[:], response[keySize:keySize+authSize]) {
		return nil, errImpostor
	}
	return &Session{framing.NewEncoder(result.ToServer), framing.NewDecoder(result.ToClient), bytes.Clone(early), result.Secret}, nil
}

// readResponse scans for the mark, as frames may follow the response at once.
func readResponse(r io.Reader, signer signer) (response, early []byte, err error) {
	buf := make([]byte, maxFlight)
	var mark []byte
	for have, from := 0, keySize+authSize; have < len(buf); {
		n, err := r.Read(buf[have:])
		if have += n; have >= from+trailerSize {
			if mark == nil {
				mark = signer.mark(buf)
			}
			if i := bytes.Index(buf[from:have-macSize], mark); i >= 0 {
				end := from + i + trailerSize
				return buf[:end], buf[end:have], nil
			}
			from = have - trailerSize + 1
		}
		if errors.Is(err, io.EOF) {
			return nil, nil, fmt.Errorf("the bridge hung up: %w", io.ErrUnexpectedEOF)
		} else if err != nil {
			return nil, nil, err
		}
	}
	return nil, nil, errNoMark
}
