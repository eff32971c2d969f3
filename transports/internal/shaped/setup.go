package shaped

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/abortable"
	"github.com/chameleon-pt/chameleon/internal/gcmframe"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/beat"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
)

// Between the handshake and the first cell, the ends agree on the defense:
//
//	client: hello    bridge: offer    client: request    bridge: the files asked for
//
// Each message fills set-up frames, and ends with one that is not full.
const (
	// Version 2 adds messages to Chameleon, and presets that 1 would refuse.
	// Version 3 adds credit and AES-GCM. Its client holds a visit's opening, and
	// pads through a long trickle.
	oldestVersion, creditVersion, protocolVersion = 1, 3, 3

	aesGCM = "aes-256-gcm"

	maxSetupMessage = 8 << 10
	maxListed       = 100 // names, which leaves room for the rest of an offer

	setupPatience = 30 * time.Second // for each message, or batch of a file
	setupTimeout  = 10 * time.Minute // for all of it
)

type hello struct {
	Version int    `json:"version"` // the newest that the client speaks
	Defense string `json:"defense"`
	Preset  string `json:"preset,omitempty"` // the setting that its line picks
	// Ciphers are those that it would take in place of secretbox.
	Ciphers []string `json:"ciphers,omitempty"`
}

type offer struct {
	Version  int          `json:"version"` // the newest that both speak
	Defense  string       `json:"defense"`
	Options  options.Args `json:"options"`
	FileHash string       `json:"file_hash,omitempty"`
	FileSize int          `json:"file_size,omitempty"`
	// Picked is the hello's preset, if the bridge offers it. Otherwise the
	// options are the default's.
	Picked  string   `json:"picked,omitempty"`
	Offered []string `json:"offered,omitempty"` // at most maxListed
	// Files lists every file of the port, if its settings have more than one.
	Files []fileName `json:"files,omitempty"`
	// Cipher is the hello's that follows the set-up, if any.
	Cipher string `json:"cipher,omitempty"`
}

type fileName struct {
	Hash string `json:"hash"`
	Size int    `json:"size"`
}

// files returns all that a client keeps of this port, whichever setting it picks,
// since what it fetches shows on the wire.
func (o offer) files() []fileName {
	if len(o.Files) > 0 {
		return o.Files
	}
	return []fileName{{o.FileHash, o.FileSize}}
}

type request struct {
	SendFile  bool  `json:"send_file"`
	SendFiles []int `json:"send_files,omitempty"` // places in the offer's Files
}

// commons is what the connections of one client or server share.
type commons struct {
	host    base.Host
	buffers bufferPool
	beat    beat.Beat
	ciphers []string
	advised sync.Once // of the congestion control
}

func newCommons(host base.Host) *commons {
	c := &commons{host: host}
	if gcmframe.InHardware() {
		c.ciphers = []string{aesGCM}
	}
	return c
}

// channel is a connection past its handshake.
type channel struct {
	*commons
	raw     net.Conn
	encoder encoder
	frames  *frameReader
	secret  [32]byte
	// The set-up agrees on these.
	version int
	cipher  string
}

func newChannel(raw net.Conn, session *handshake.Session, shared *commons) *channel {
	return &channel{
		commons: shared, raw: raw, encoder: session.Encoder, secret: session.Secret,
		frames: newFrameReader(raw, session.Decoder, &shared.buffers, session.Early),
	}
}

// changeCipher follows the set-up.
func (ch *channel) changeCipher(role scheduler.Role) {
	if ch.cipher == aesGCM {
		ch.encoder, ch.frames.decoder = gcmframe.NewEncoder(ch.secret, role), gcmframe.NewDecoder(ch.secret, role.Peer())
	}
}

// setUp runs one end's part of the exchange. On failure the socket is closed.
func (ch *channel) setUp(ctx context.Context, exchange func() error) error {
	ctx, cancel := context.WithTimeout(ctx, setupTimeout)
	defer cancel()
	return abortable.Run(ctx, ch.raw, func() error {
		if err := confine(exchange); err != nil {
			return err
		}
		return ch.raw.SetDeadline(time.Time{})
	})
}

func (ch *channel) sendJSON(message any) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return ch.send(data)
}

func (ch *channel) receiveJSON(message any) error {
	data, err := ch.receive(maxSetupMessage)
	if err != nil {
		return err
	}
	if json.Unmarshal(data, message) != nil {
		return errors.New("shaped: the peer sent a malformed set-up message")
	}
	return nil
}

func (ch *channel) send(message []byte) error {
	batch := ch.buffers.get()
	defer ch.buffers.put(batch)
	for more := true; more; {
		frames := batch.bytes[:0]
		for more && len(frames) < cap(frames) {
			n := min(len(message), scheduler.CellSize)
			frames = seal(frames, ch.encoder, typeSetup, message[:n])
			report(ch.host.OnFrame, time.Now(), true, 0)
			message, more = message[n:], n == scheduler.CellSize
		}
		ch.raw.SetWriteDeadline(time.Now().Add(setupPatience))
		if _, err := ch.raw.Write(frames); err != nil {
			return err
		}
	}
	return nil
}

func (ch *channel) receive(limit int) ([]byte, error) {
	var message []byte
	for count := 0; ; count++ {
		if count%batchFrames == 0 {
			ch.raw.SetReadDeadline(time.Now().Add(setupPatience))
		}
		frame, err := ch.frames.next()
		switch {
		case err != nil:
			return nil, err
		case frame.Kind != typeSetup:
			return nil, errNotShaped
		case len(message)+len(frame.Payload) > limit:
			return nil, fmt.Errorf("shaped: the peer sent more than the %d bytes expected", limit)
		}
		report(ch.host.OnFrame, time.Now(), false, 0)
		if message = append(message, frame.Payload...); len(frame.Payload) < scheduler.CellSize {
			return message, nil
		}
	}
}
