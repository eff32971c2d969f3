package shaped

import (
	"errors"
	"fmt"
	"io"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// Every frame after the handshake is an obfs4 frame of one size:
//
//	masked length(2) | tag(16) | encrypted: type(1) | payload length(2) | payload and zeros(536)
//
// After the set-up, package gcmframe's may take their place.
const frameSize = framing.Overhead + scheduler.CellSize

// Frame types. They stay clear of obfs4's, so each protocol knows the other.
const (
	typeCell  = 0x10 // plus the cell's scheduler.Kind
	typeSetup = 0x20
	typeClose = 0x21 // the last frame: the sender reads no more

	// A cell's type may have these added; see credit.
	flagGrant  = 0x80
	flagFiller = 0x40 // the payload's first byte is not the stream's
)

// encoder and decoder are those of package framing or gcmframe.
type (
	encoder interface {
		Append(dst []byte, kind byte, payload []byte, padding int) []byte
	}
	decoder interface {
		Decode(buf []byte) (framing.Frame, int, error)
	}
)

var errNotShaped = errors.New("shaped: the peer sent a frame of another size or type")

// seal is the padding framer. Real, dummy and control cells all pass here.
func seal(dst []byte, encoder encoder, frameType byte, payload []byte) []byte {
	return encoder.Append(dst, frameType, payload, scheduler.CellSize-len(payload))
}

// parseCell checks a frame from the peer. Its payload is the cell's bytes.
func parseCell(frame framing.Frame) (scheduler.Cell, error) {
	size := len(frame.Payload)
	switch kind := scheduler.Kind(frame.Kind&^(flagGrant|flagFiller) - typeCell); {
	case kind.Real() && size > 0:
		return scheduler.Cell{Kind: kind, Size: size}, nil
	case frame.Kind&flagFiller != 0:
	case kind == scheduler.Control && 0 < size && size <= scheduler.MaxMessage:
		return scheduler.Cell{Kind: kind, Message: frame.Payload}, nil
	case (kind == scheduler.Dummy || kind == scheduler.End) && size == 0:
		return scheduler.Cell{Kind: kind}, nil
	}
	return scheduler.Cell{}, fmt.Errorf("shaped: the peer sent a malformed cell (type %#x, %d bytes)", frame.Kind, size)
}

// frameReader cuts the peer's bytes into frames. It waits with a small buffer
// of its own, and borrows a large one only in a burst, and only while part of a
// frame shows that more is coming. So an idle link holds none.
type frameReader struct {
	source  io.Reader
	decoder decoder
	buffers *bufferPool

	unread []byte
	filled bool // the last read would have filled small
	large  *buffer
	small  []byte
}

// A bridge has many links, and hears a cell or two at a time on each. A client has
// few, and room for all that a page's tick brings.
const bridgeReadSize, clientReadSize = framing.MaxFrame, 8 * framing.MaxFrame

func newFrameReader(source io.Reader, decoder decoder, buffers *bufferPool, unread []byte) *frameReader {
	return &frameReader{source: source, decoder: decoder, buffers: buffers, unread: unread, small: make([]byte, bridgeReadSize)}
}

// buffered returns the next frame if all of it has been read.
func (r *frameReader) buffered() (framing.Frame, bool, error) {
	frame, n, err := r.decoder.Decode(r.unread)
	r.unread = r.unread[n:]
	if n > 0 && len(frame.Payload)+frame.Padding != scheduler.CellSize {
		err = errNotShaped
	}
	return frame, n > 0 && err == nil, err
}

// fill reads once more. Call it only when no whole frame is buffered.
func (r *frameReader) fill() error {
	space, borrow := r.small, r.filled && len(r.unread) > 0
	if borrow {
		if r.large == nil {
			r.large = r.buffers.get()
		}
		space = r.large.bytes[:]
	}
	kept := copy(space, r.unread)
	if !borrow && r.large != nil {
		r.buffers.put(r.large)
		r.large = nil
	}
	n, err := r.source.Read(space[kept:])
	r.unread, r.filled = space[:kept+n], kept+n >= len(r.small)
	switch {
	case n > 0:
		return nil
	case errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF // a clean end is a frame
	}
	return err
}

// next waits for a frame.
func (r *frameReader) next() (framing.Frame, error) {
	for {
		if frame, ok, err := r.buffered(); ok || err != nil {
			return frame, err
		}
		if err := r.fill(); err != nil {
			return framing.Frame{}, err
		}
	}
}
