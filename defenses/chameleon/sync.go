package chameleon

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
)

// The bridge selects, and tells the client in the first slot that it plays:
//
//	play:   1 | mirrored(1) | first slot(4) | pace(4) | path
//	resize: 4 | probe(1) | microseconds(4) | down slots(2) | up slots(2) | path
//	stop:   2
//	path:   length(2) | a bit a slot, up is 1
//
// The client says when the needs of a sustained upload change, and answers a
// probe with two readings of its clock, in microseconds:
//
//	upload: 3 | cells a second(2), or 0 when it is over
//	echo:   5 | probe(1) | when it came(4) | when this left(4)
//
// Numbers are big-endian, and so are the path's bits. Resize and echo need
// version 2 of the protocol.
const (
	messagePlay   = 1
	messageStop   = 2
	messageUpload = 3
	messageResize = 4
	messageEcho   = 5

	playHeader = 12
)

// What a client lets a bridge ask for.
const (
	minSlotSpacing = 25 * time.Microsecond // on average over a target
	maxPlayLength  = 3 * time.Minute
)

// play is a target and how to play it: at a pace, or else resized.
type play struct {
	*target
	first int           // the slot that carries the message
	pace  time.Duration // the time that a tick takes
	// mirrored swaps the directions, for uploads.
	mirrored bool

	size  size
	probe byte // a number for the client to echo, or 0
}

// ownLetter returns the letter of the slots that an end fills.
func (p play) ownLetter(role scheduler.Role) byte {
	if p.mirrored {
		return letter(role.Direction().Opposite())
	}
	return letter(role.Direction())
}

// paceLimits returns the fastest and slowest that t may be played.
func paceLimits(t *target) (low, high time.Duration) {
	ticks := t.length() / pool.Tick
	return (time.Duration(len(t.dirs))*minSlotSpacing + ticks - 1) / ticks, min(maxPlayLength/ticks, time.Second)
}

func (tr trie) appendPlay(message []byte, p play) []byte {
	path := tr.pathTo(p.target)
	if p.size.length > 0 {
		message = append(message, messageResize, p.probe)
		message = binary.BigEndian.AppendUint32(message, uint32(p.size.length/resizedTick))
		message = binary.BigEndian.AppendUint16(message, uint16(p.size.down))
		message = binary.BigEndian.AppendUint16(message, uint16(p.size.up))
	} else {
		mirrored := byte(0)
		if p.mirrored {
			mirrored = 1
		}
		message = append(message, messagePlay, mirrored)
		message = binary.BigEndian.AppendUint32(message, uint32(p.first))
		message = binary.BigEndian.AppendUint32(message, uint32(p.pace))
	}
	message = binary.BigEndian.AppendUint16(message, uint16(len(path)))
	for i := range len(path) {
		if i%8 == 0 {
			message = append(message, 0)
		}
		if path[i] == up {
			message[len(message)-1] |= 0x80 >> (i % 8)
		}
	}
	return message
}

func (tr trie) parsePlay(message []byte) (play, error) {
	if len(message) < playHeader || message[0] != messagePlay && message[0] != messageResize {
		return play{}, scheduler.ErrBadMessage
	}
	length, bits := int(binary.BigEndian.Uint16(message[10:])), message[playHeader:]
	if length > trieDepth || len(bits) != (length+7)/8 {
		return play{}, scheduler.ErrBadMessage
	}
	var path [trieDepth]byte
	for i := range length {
		path[i] = down
		if bits[i/8]&(0x80>>(i%8)) != 0 {
			path[i] = up
		}
	}
	t, found := tr.follow(string(path[:length]))
	if found && message[0] == messageResize {
		s := size{
			length: time.Duration(binary.BigEndian.Uint32(message[2:])) * resizedTick,
			down:   int(binary.BigEndian.Uint16(message[6:])), up: int(binary.BigEndian.Uint16(message[8:])),
		}
		if s.down == 0 || s.length > maxResizedLength || s.length < time.Duration(s.down+s.up)*minSlotSpacing {
			return play{}, scheduler.ErrBadMessage
		}
		return play{target: t, size: s, probe: message[1]}, nil
	}
	first, pace := binary.BigEndian.Uint32(message[2:]), time.Duration(binary.BigEndian.Uint32(message[6:]))
	if !found || message[1] > 1 || uint64(first) >= uint64(len(t.dirs)) {
		return play{}, scheduler.ErrBadMessage
	}
	if low, high := paceLimits(t); pace < low || pace > high {
		return play{}, scheduler.ErrBadMessage
	}
	return play{target: t, first: int(first), pace: pace, mirrored: message[1] == 1}, nil
}

func appendUpload(message []byte, rate float64) []byte {
	return binary.BigEndian.AppendUint16(append(message, messageUpload), uint16(min(math.Ceil(rate), math.MaxUint16)))
}

func parseUpload(message []byte) (rate float64, err error) {
	if len(message) != 3 || message[0] != messageUpload {
		return 0, scheduler.ErrBadMessage
	}
	return float64(binary.BigEndian.Uint16(message[1:])), nil
}

type echo struct {
	number     byte
	came, left stamp
}

func appendEcho(message []byte, e echo) []byte {
	message = binary.BigEndian.AppendUint32(append(message, messageEcho, e.number), uint32(e.came))
	return binary.BigEndian.AppendUint32(message, uint32(e.left))
}

func parseEcho(message []byte) (echo, bool) {
	if len(message) != 10 || message[0] != messageEcho {
		return echo{}, false
	}
	return echo{message[1], stamp(binary.BigEndian.Uint32(message[2:])), stamp(binary.BigEndian.Uint32(message[6:]))}, true
}
