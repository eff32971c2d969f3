package capture

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const (
	pcapngMagic    = "\x0a\x0d\x0d\x0a"
	maxPacketBytes = 1 << 20
	// HeadBytes is how much of a file Detect wants to see.
	HeadBytes = 12
)

// Detect reports whether a file that begins with head is a capture.
func Detect(head []byte) bool {
	switch string(head[:min(4, len(head))]) {
	case "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d":
		return true
	}
	return len(head) >= HeadBytes && string(head[:4]) == pcapngMagic && bytes.Contains(head[8:12], []byte{0x1a})
}

// frame is a packet as captured. Its data is valid until the next is read.
type frame struct {
	data []byte
	gopacket.CaptureInfo
	link layers.LinkType
}

// newFrameReader returns a function that gives a capture's frames one by one.
func newFrameReader(file *bufio.Reader) (func() (frame, error), error) {
	if head, _ := file.Peek(4); string(head) != pcapngMagic {
		r, err := pcapgo.NewReader(file)
		if err != nil {
			return nil, err
		}
		r.SetSnaplen(maxPacketBytes)
		return func() (frame, error) {
			data, info, err := r.ZeroCopyReadPacketData()
			return frame{data, info, r.LinkType()}, err
		}, nil
	}
	r, err := pcapgo.NewNgReader(&blockFilter{in: file, order: binary.LittleEndian}, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (f frame, err error) {
		if f.data, f.CaptureInfo, err = r.ReadPacketData(); err == nil {
			f.link, _ = f.AncillaryData[0].(layers.LinkType)
		}
		return f, err
	}, err
}

// blockFilter passes the blocks of a pcapng file that packets need, and checks
// their lengths, which the library would allocate unchecked.
type blockFilter struct {
	in    *bufio.Reader
	order binary.ByteOrder
	left  int // of the block that is passing
}

func (b *blockFilter) Read(p []byte) (int, error) {
	for b.left == 0 {
		if err := b.nextBlock(); err != nil {
			return 0, err
		}
	}
	n, err := b.in.Read(p[:min(len(p), b.left)])
	b.left -= n
	return n, err
}

func (b *blockFilter) nextBlock() error {
	const sectionBlock, interfaceBlock, oldPacketBlock, simplePacketBlock, packetBlock = 0x0a0d0d0a, 1, 2, 3, 6
	head, err := b.in.Peek(24)
	if len(head) < 12 {
		return err
	}
	if string(head[:4]) == pcapngMagic {
		if b.order = binary.LittleEndian; head[8] == 0x1a {
			b.order = binary.BigEndian
		}
	}
	kind, length := b.order.Uint32(head), b.order.Uint32(head[4:])
	isPacket := kind == packetBlock || kind == oldPacketBlock
	switch {
	case length < 12, length > record.MaxFileBytes, isPacket && len(head) == 24 && b.order.Uint32(head[20:]) > min(length, maxPacketBytes):
		return errors.New("a pcapng block is damaged")
	case kind == simplePacketBlock:
		return errors.New("the capture's packets have no times")
	case isPacket, kind == sectionBlock, kind == interfaceBlock:
		b.left = int(length)
		return nil
	}
	_, err = b.in.Discard(int(length))
	return err
}
