// Package capture reads traces from pcap and pcapng files.
package capture

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const (
	pcapngMagic    = "\x0a\x0d\x0d\x0a"
	maxPacketBytes = 1 << 20
)

// Detect reports whether data opens like a capture.
func Detect(data []byte) bool {
	switch string(data[:min(4, len(data))]) {
	case "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d":
		return true
	}
	return len(data) >= 12 && string(data[:4]) == pcapngMagic && bytes.Contains(data[8:12], []byte{0x1a})
}

// frameReader returns a capture's frames one by one.
type frameReader func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error)

func newFrameReader(data []byte) (frameReader, error) {
	if string(data[:4]) != pcapngMagic {
		r, err := pcapgo.NewReader(bytes.NewReader(data))
		if err != nil {
			return nil, err
		}
		r.SetSnaplen(maxPacketBytes)
		return func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
			frame, info, err := r.ZeroCopyReadPacketData()
			return frame, info, r.LinkType(), err
		}, nil
	}
	data, err := packetBlocks(data)
	if err != nil {
		return nil, err
	}
	r, err := pcapgo.NewNgReader(bytes.NewReader(data), pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (frame []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
		if frame, info, err = r.ReadPacketData(); err == nil {
			link, _ = info.AncillaryData[0].(layers.LinkType)
		}
		return frame, info, link, err
	}, err
}

// packetBlocks keeps the blocks of a pcapng file that packets need, and checks
// their lengths, which the library would allocate unchecked.
func packetBlocks(data []byte) ([]byte, error) {
	const sectionBlock, interfaceBlock, oldPacketBlock, simplePacketBlock, packetBlock = 0x0a0d0d0a, 1, 2, 3, 6
	var order binary.ByteOrder
	kept := make([]byte, 0, len(data))
	for len(data) >= 12 {
		if string(data[:4]) == pcapngMagic {
			if order = binary.LittleEndian; data[8] == 0x1a {
				order = binary.BigEndian
			}
		}
		kind, length := order.Uint32(data), order.Uint32(data[4:])
		isPacket := kind == packetBlock || kind == oldPacketBlock
		if length < 12 || isPacket && len(data) >= 24 && order.Uint32(data[20:]) > min(length, maxPacketBytes) {
			return nil, errors.New("a pcapng block is damaged")
		}
		if kind == simplePacketBlock {
			return nil, errors.New("the capture's packets have no times")
		}
		n := min(int64(length), int64(len(data)))
		if isPacket || kind == sectionBlock || kind == interfaceBlock {
			kept = append(kept, data[:n]...)
		}
		data = data[n:]
	}
	return kept, nil
}

// endpoint is an address and port.
type endpoint struct {
	host gopacket.Endpoint
	port layers.TCPPort
}

// flow is one direction of a TCP connection.
type flow struct {
	from, to endpoint
	reverse  *flow
	opened   bool   // it sent the SYN
	started  bool   // next is valid
	next     uint32 // the sequence number after the highest seen
	bytes    int
	counted  int // bytes already turned into cells
}

type segment struct {
	record.Packet // its value is the number of new bytes
	flow          *flow
}

// capture gathers the TCP payload of a pcap or pcapng file.
type capture struct {
	record.Trace
	flows    map[[2]endpoint]*flow
	segments []segment
}

// Parse reads a capture as one trace.
func Parse(data []byte, opts record.Options) (r record.Trace, err error) {
	defer func() {
		// The library panics on some malformed options.
		if p := recover(); p != nil {
			r, err = record.Trace{}, fmt.Errorf("the capture is damaged: %v", p)
		}
	}()
	next, err := newFrameReader(data)
	if err != nil {
		return r, fmt.Errorf("the capture is damaged: %w", err)
	}
	c := capture{flows: map[[2]endpoint]*flow{}}
	var origin time.Time
	for place := 1; ; place++ {
		frame, info, link, err := next()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			c.Repairs.Add("dropped the last packet of captures that are cut short", 1)
			break
		} else if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return r, record.FaultAt(place, "%w", err)
		}
		if place == 1 {
			origin = info.Timestamp
		}
		at := info.Timestamp.Sub(origin)
		if at.Abs() > record.MaxDuration {
			return r, record.FaultAt(place, "%w", record.ErrTooLong)
		}
		c.add(gopacket.NewPacket(frame, link, gopacket.DecodeOptions{Lazy: true, NoCopy: true}), record.Packet{At: at, Place: place})
	}
	err = c.finish(opts)
	return c.Trace, err
}

func (c *capture) add(frame gopacket.Packet, p record.Packet) {
	tcp, _ := frame.Layer(layers.LayerTypeTCP).(*layers.TCP)
	// Sizes come from the headers, since captures often leave out the payload.
	var size int
	switch ip := frame.NetworkLayer().(type) {
	case *layers.IPv4:
		size = int(ip.Length) - len(ip.Contents) - len(ip.Payload)
	case *layers.IPv6:
		size = int(ip.Length) - len(ip.Payload)
	default:
		tcp = nil
	}
	if tcp == nil || len(tcp.Contents) == 0 {
		c.Repairs.Add("skipped packets that are not TCP", 1)
		return
	}
	size = max(0, size) + len(tcp.Payload)
	hosts := frame.NetworkLayer().NetworkFlow()
	f := c.flow(endpoint{hosts.Src(), tcp.SrcPort}, endpoint{hosts.Dst(), tcp.DstPort})
	if tcp.SYN {
		f.opened, f.reverse.opened, f.started = !tcp.ACK, tcp.ACK, false
	}
	if size == 0 {
		return
	}
	if !f.started {
		f.next, f.started = tcp.Seq, true
	}
	end := tcp.Seq + uint32(size)                         //nolint:gosec // at most a packet
	if p.Value = int(int32(end - f.next)); p.Value <= 0 { //nolint:gosec // sequence numbers wrap
		c.Repairs.Add("skipped repeated or overtaken TCP segments", 1)
		return
	}
	f.next, f.bytes = end, f.bytes+p.Value
	c.segments = append(c.segments, segment{p, f})
}

func (c *capture) flow(from, to endpoint) *flow {
	f := c.flows[[2]endpoint{from, to}]
	if f == nil {
		f = &flow{from: from, to: to}
		f.reverse = &flow{from: to, to: from, reverse: f}
		c.flows[[2]endpoint{from, to}], c.flows[[2]endpoint{to, from}] = f, f.reverse
	}
	return f
}

// server returns the far end of the busiest connection.
func (c *capture) server() endpoint {
	busiest := c.segments[0].flow
	for _, s := range c.segments {
		if s.flow.bytes > busiest.bytes {
			busiest = s.flow
		}
	}
	if !busiest.opened && !busiest.reverse.opened {
		c.Repairs.Add("took the lower port as the server's in captures without a handshake (see --capture-port)", 1)
		busiest.opened = busiest.to.port < busiest.from.port
	}
	if busiest.opened {
		return busiest.to
	}
	return busiest.from
}

// finish makes cells of the bytes exchanged with the server.
func (c *capture) finish(opts record.Options) error {
	if len(c.segments) == 0 {
		return c.Fill(nil, record.Directions, opts)
	}
	isServer := func(e endpoint) bool { return e.port == layers.TCPPort(opts.Port) }
	if opts.Port == 0 {
		server := c.server()
		isServer = func(e endpoint) bool { return e == server }
	}
	cellSize := cmp.Or(opts.CellSize, record.DefaultCellSize)
	var cells []record.Packet
	kept := 0
	for _, s := range c.segments {
		if !isServer(s.flow.from) && !isServer(s.flow.to) {
			continue
		}
		kept++
		count := 1
		if !opts.PerPacket {
			// TCP cuts the stream anywhere, so the remainder carries over.
			before := (s.flow.counted + cellSize/2) / cellSize
			s.flow.counted += s.Value
			count = (s.flow.counted+cellSize/2)/cellSize - before
		}
		if s.Value = -1; isServer(s.flow.to) {
			s.Value = +1
		}
		if count > record.MaxCells-len(cells) {
			return record.FaultAt(s.Place, "%w", record.ErrTooManyCells)
		}
		for range count {
			cells = append(cells, s.Packet)
		}
	}
	if kept == 0 {
		return fmt.Errorf("--capture-port %d: no TCP data goes to or from that port", opts.Port)
	}
	c.Repairs.Add("skipped packets to and from other servers (see --capture-port)", len(c.segments)-kept)
	if !opts.PerPacket {
		c.Repairs.Add(fmt.Sprintf("cut TCP segments into cells of %d bytes", cellSize), kept)
	}
	return c.Fill(cells, record.Directions, opts)
}
