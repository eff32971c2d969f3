package shaped

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/abortable"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
)

// Between the handshake and the first cell, the ends agree on the defense:
//
//	client: hello    bridge: offer    client: request    bridge: the files asked for
//
// Each message fills set-up frames, and ends with one that is not full.
const (
	// Version 2 adds messages to Chameleon, and presets that 1 would refuse.
	// A client of version 3 holds a visit's opening, and pads through a long trickle.
	oldestVersion, protocolVersion = 1, 3

	maxSetupMessage = 8 << 10
	maxListed       = 100 // names, which leaves room for the rest of an offer

	setupPatience = 30 * time.Second // for each message, or batch of a file
	setupTimeout  = 10 * time.Minute // for all of it
)

type hello struct {
	Version int    `json:"version"` // the newest that the client speaks
	Defense string `json:"defense"`
	Preset  string `json:"preset,omitempty"` // the setting that its line picks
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

// channel is a connection past its handshake.
type channel struct {
	raw     net.Conn
	encoder *framing.Encoder
	frames  *frameReader
	onFrame func(base.Frame)
}

func newChannel(raw net.Conn, session *handshake.Session, buffers *bufferPool, host base.Host) *channel {
	return &channel{
		raw: raw, encoder: session.Encoder, onFrame: host.OnFrame,
		frames: newFrameReader(raw, session.Decoder, buffers, session.Early),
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
	batch := ch.frames.buffers.get()
	defer ch.frames.buffers.put(batch)
	for more := true; more; {
		frames := batch.bytes[:0]
		for more && len(frames) < cap(frames) {
			n := min(len(message), scheduler.CellSize)
			frames = seal(frames, ch.encoder, typeSetup, message[:n])
			report(ch.onFrame, true, 0)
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
		report(ch.onFrame, false, 0)
		if message = append(message, frame.Payload...); len(frame.Payload) < scheduler.CellSize {
			return message, nil
		}
	}
}
