// Package capture reads traces from pcap and pcapng files.
package capture

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const maxConnections = 100_000

// flow is one direction of a TCP connection.
type flow struct {
	from, to endpoint
	reverse  *flow
	opened   bool   // it sent the SYN
	started  bool   // next is valid
	next     uint32 // the sequence number after the highest seen
	bytes    int
	missed   int // of those, the bytes that no packet showed
	counted  int // bytes already turned into cells
}

// capture gathers the TCP payload of a file.
type capture struct {
	record.Trace
	flows map[[2]endpoint]*flow
	// segments have the number of new bytes as their values.
	segments record.Packets
	flowOf   []*flow // for each segment
	badLink  error
}

// Read reads a capture as one trace.
func Read(file *bufio.Reader, opts record.Options) (r record.Trace, err error) {
	defer func() {
		// The library panics on some malformed options.
		if p := recover(); p != nil {
			r, err = record.Trace{}, fmt.Errorf("the capture is damaged: %v", p)
		}
	}()
	next, err := newFrameReader(file)
	if err != nil {
		return r, fmt.Errorf("the capture is damaged: %w", err)
	}
	c := capture{flows: map[[2]endpoint]*flow{}}
	var origin time.Time
	for place := 1; ; place++ {
		f, err := next()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			c.Repairs.Add("dropped the last packet of captures that are cut short", 1)
			break
		} else if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return r, record.At(place, err)
		}
		if place == 1 {
			origin = f.Timestamp
		}
		if err := c.addFrame(f, record.Packet{At: f.Timestamp.Sub(origin), Place: place}); err != nil {
			return r, record.At(place, err)
		}
	}
	if err := c.finish(opts); err != nil {
		return r, err
	}
	return c.Trace, nil
}

func (c *capture) addFrame(f frame, p record.Packet) error {
	switch s, err := f.segment(); {
	case p.At.Abs() > record.MaxDuration:
		return record.ErrTooLong
	case err == nil:
		return c.add(s, p)
	case errors.Is(err, errNotTCP):
		c.Repairs.Add("skipped packets that are not TCP", 1)
	case errors.Is(err, errLink): // another interface may have the trace
		c.Repairs.Add(fmt.Sprintf("skipped packets of link type %d, which is not read", f.link), 1)
		c.badLink = record.FaultAt(p.Place, "link type %d is not read; want Ethernet, raw IP, loopback or Linux's cooked capture", f.link)
	default:
		return err
	}
	return nil
}

func (c *capture) add(s segment, p record.Packet) error {
	f := c.flows[[2]endpoint{s.from, s.to}]
	if f == nil {
		if len(c.flows) >= 2*maxConnections {
			return fmt.Errorf("more than the limit of %d connections in one capture", maxConnections)
		}
		f = &flow{from: s.from, to: s.to}
		f.reverse = &flow{from: s.to, to: s.from, reverse: f}
		c.flows[[2]endpoint{s.from, s.to}], c.flows[[2]endpoint{s.to, s.from}] = f, f.reverse
	}
	if s.syn {
		f.opened, f.reverse.opened, f.started = !s.ack, s.ack, false
	}
	if s.size == 0 {
		return nil
	}
	if !f.started {
		f.next, f.started = s.seq, true
	}
	end := s.seq + uint32(s.size)                         //nolint:gosec // at most a packet
	if p.Value = int(int32(end - f.next)); p.Value <= 0 { //nolint:gosec // sequence numbers wrap
		c.Repairs.Add("skipped repeated or overtaken TCP segments", 1)
		return nil
	}
	f.next, f.bytes, f.missed = end, f.bytes+p.Value, f.missed+max(0, p.Value-s.size)
	c.flowOf = append(c.flowOf, f)
	return c.segments.Add(p)
}

// server returns the far end of the busiest connection.
func (c *capture) server() endpoint {
	busiest := slices.MaxFunc(c.flowOf, func(a, b *flow) int { return cmp.Compare(a.bytes, b.bytes) })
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
	var cells record.Packets
	c.Obeyed = record.CellSizeFlag | record.PerPacketFlag | record.PortFlag
	if c.segments.Len() == 0 {
		return cmp.Or(c.badLink, c.Fill(&cells, record.Form{}, record.Options{}))
	}
	isServer := func(e endpoint) bool { return e.port == opts.Port }
	if opts.Port == 0 {
		server := c.server()
		isServer = func(e endpoint) bool { return e == server }
	}
	cellSize := cmp.Or(opts.CellSize, record.DefaultCellSize)
	kept, flows := 0, c.flowOf
	for p := range c.segments.All {
		f := flows[0]
		if flows = flows[1:]; !isServer(f.from) && !isServer(f.to) {
			continue
		}
		kept++
		count := 1
		if !opts.PerPacket {
			// TCP cuts the stream anywhere, so the remainder carries over.
			before := (f.counted + cellSize/2) / cellSize
			f.counted += p.Value
			count = (f.counted+cellSize/2)/cellSize - before
			c.Repairs.Add("counted bytes that were late or not captured, by their sequence numbers", f.missed)
			f.missed = 0
		}
		if p.Value = -1; isServer(f.to) {
			p.Value = +1
		}
		for range count {
			if err := cells.Add(p); err != nil {
				return err
			}
		}
	}
	if kept == 0 {
		return fmt.Errorf("--capture-port %d: no TCP data goes to or from that port", opts.Port)
	}
	c.Repairs.Add("skipped packets to and from other servers (see --capture-port)", c.segments.Len()-kept)
	if !opts.PerPacket {
		c.Repairs.Add(fmt.Sprintf("cut TCP segments into cells of %d bytes", cellSize), kept)
	}
	return c.Fill(&cells, record.Form{Values: record.Directions}, opts)
}
