package packetlink

import (
	"encoding/binary"

	"github.com/chameleon-pt/chameleon/common/trace"
)

const flagSYN, flagRST, flagACK = 0x02, 0x04, 0x10

// segment is a TCP packet over IPv4.
type segment struct {
	headers  []byte
	from, to uint16
	seq, ack uint32
	flags    byte
	size     int // of the payload
}

func parseSegment(ip []byte) (s segment, isTCP bool) {
	const leastHeader, protocolTCP = 20, 6
	if len(ip) < leastHeader || ip[0]>>4 != 4 || ip[9] != protocolTCP {
		return s, false
	}
	start := 4 * int(ip[0]&15)
	if len(ip) < start+leastHeader {
		return s, false
	}
	tcp, order := ip[start:], binary.BigEndian
	end := min(start+4*int(tcp[12]>>4), len(ip))
	return segment{ip[:end], order.Uint16(tcp), order.Uint16(tcp[2:]), order.Uint32(tcp[4:]), order.Uint32(tcp[8:]), tcp[13], len(ip) - end}, true
}

// flows follows each direction of the link's connections.
type flows map[flowID]*flow

type flowID struct {
	dir      trace.Direction
	from, to uint16
}

// flow holds the sequence numbers after the last byte that was sent, that passed
// the observer, and that was acknowledged.
type flow struct{ sent, seen, acknowledged uint32 }

// ahead is how far a lies past b, where numbers wrap.
func ahead(a, b uint32) uint32 { return uint32(max(0, int32(a-b))) }

// sent notes a segment as it leaves its end, even if it is then lost.
func (all flows) sent(dir trace.Direction, s segment) {
	id, reverse := flowID{dir, s.from, s.to}, flowID{-dir, s.to, s.from}
	switch f := all[id]; {
	case s.flags&flagRST != 0:
		delete(all, id)
		delete(all, reverse)
	case s.flags&flagSYN != 0:
		all[id] = &flow{s.seq + 1, s.seq + 1, s.seq + 1}
	case f != nil && s.size > 0:
		f.sent += ahead(s.seq+uint32(s.size), f.sent)
	}
	if f := all[reverse]; f != nil && s.flags&flagACK != 0 {
		f.acknowledged += ahead(s.ack, f.acknowledged)
	}
}

// seen returns how far a segment takes the stream past what the observer has seen.
// A gap counts at once and a repeat does not, as for a reader of captures.
func (all flows) seen(dir trace.Direction, s segment) int {
	f := all[flowID{dir, s.from, s.to}]
	if f == nil || s.size == 0 {
		return 0
	}
	n := ahead(s.seq+uint32(s.size), f.seen)
	f.seen += n
	return int(n)
}

func (all flows) unacknowledged() bool {
	for _, f := range all {
		if ahead(f.sent, f.acknowledged) > 0 {
			return true
		}
	}
	return false
}
