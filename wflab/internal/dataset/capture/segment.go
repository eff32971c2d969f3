package capture

import (
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// endpoint is an address and port.
type endpoint struct {
	host [16]byte
	port uint16
}

// segment is what a packet's headers say of its TCP payload. They are read
// here, as the library wants whole packets, and captures often keep less.
type segment struct {
	from, to endpoint
	seq      uint32
	size     int
	syn, ack bool
}

var (
	errNotTCP = errors.New("not TCP")
	errCut    = errors.New("the snap length cuts off a TCP header, so sizes are unknown; capture at least 96 bytes of each packet")
	errLink   = errors.New("unknown link type")
)

// segment finds the innermost TCP segment of a frame.
func (f frame) segment() (segment, error) {
	const rawIP, rawIPOnOpenBSD, ethernetBytes = 12, 14, 14
	missing := max(0, f.Length-len(f.data))
	var decoder gopacket.Decoder = f.link
	var ip []byte
	switch f.link {
	case rawIP, rawIPOnOpenBSD, layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6:
		decoder, ip = layers.LinkTypeRaw, f.data
	case layers.LinkTypeEthernet:
		if len(f.data) > ethernetBytes && (string(f.data[12:14]) == "\x08\x00" || string(f.data[12:14]) == "\x86\xdd") {
			ip = f.data[ethernetBytes:]
		}
	default:
		if f.link >= layers.LinkTypeMax || f.link.String() == "UnknownLinkType" {
			return segment{}, errLink
		}
	}
	if s, err := readIP(ip, missing); !errors.Is(err, errNotTCP) {
		return s, err
	}
	// The library knows the other links, and tunnels.
	ip, rest := nil, f.data
	for _, layer := range gopacket.NewPacket(f.data, decoder, gopacket.NoCopy).Layers() {
		if kind := layer.LayerType(); kind == layers.LayerTypeIPv4 || kind == layers.LayerTypeIPv6 {
			ip = rest
		}
		rest = layer.LayerPayload()
	}
	return readIP(ip, missing)
}

// readIP reads an IP packet whose last missing bytes were not captured. A
// length of 0 in its header is that of a segment which the network card is yet
// to cut up, so the length on the wire serves.
func readIP(ip []byte, missing int) (s segment, err error) {
	var start, length int // of the TCP header, and of the whole packet
	switch {
	case len(ip) >= 20 && ip[0]>>4 == 4:
		isFragment := binary.BigEndian.Uint16(ip[6:])&0x3fff != 0
		if start = 4 * int(ip[0]&15); layers.IPProtocol(ip[9]) != layers.IPProtocolTCP || isFragment || start < 20 {
			return s, errNotTCP
		}
		length = int(binary.BigEndian.Uint16(ip[2:]))
		copy(s.from.host[:], ip[12:16])
		copy(s.to.host[:], ip[16:20])
	case len(ip) >= 40 && ip[0]>>4 == 6:
		if start, length, err = passExtensions(ip); err != nil {
			return s, err
		}
		copy(s.from.host[:], ip[8:24])
		copy(s.to.host[:], ip[24:40])
	default:
		return s, errNotTCP
	}
	const upToFlags = 14
	if len(ip) < start+upToFlags && missing > 0 {
		return s, errCut
	} else if len(ip) < start+upToFlags {
		return s, errNotTCP
	}
	tcp := ip[start:]
	s.from.port, s.to.port, s.seq = binary.BigEndian.Uint16(tcp), binary.BigEndian.Uint16(tcp[2:]), binary.BigEndian.Uint32(tcp[4:])
	s.syn, s.ack = tcp[13]&0x02 != 0, tcp[13]&0x10 != 0
	headerBytes := 4 * int(tcp[12]>>4)
	if s.size = cmp.Or(length, len(ip)+missing) - start - headerBytes; s.size < 0 || headerBytes < 20 {
		return s, errNotTCP
	}
	return s, nil
}

// passExtensions returns where the TCP header of an IPv6 packet starts, and the
// packet's length if it is stated.
func passExtensions(ip []byte) (start, length int, err error) {
	const fixed, jumboOption = 40, "\xc2\x04"
	if length = int(binary.BigEndian.Uint16(ip[4:])); length > 0 {
		length += fixed
	}
	next := layers.IPProtocol(ip[6])
	for start = fixed; next != layers.IPProtocolTCP; {
		passable := next == layers.IPProtocolIPv6HopByHop || next == layers.IPProtocolIPv6Routing || next == layers.IPProtocolIPv6Destination
		if !passable || len(ip) < start+8 {
			return 0, 0, errNotTCP
		}
		h := ip[start:]
		if length == 0 && next == layers.IPProtocolIPv6HopByHop && string(h[2:4]) == jumboOption {
			length = fixed + int(min(binary.BigEndian.Uint32(h[4:]), 1<<30))
		}
		next, start = layers.IPProtocol(h[0]), start+8+8*int(h[1])
	}
	return start, length, nil
}
