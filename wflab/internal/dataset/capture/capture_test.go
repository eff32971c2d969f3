package capture

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// offload is how a packet states a length that the network card is yet to cut up.
type offload int

const (
	stated offload = iota
	zeroLength
	jumbo
)

func ipPacket(version int, how offload, down bool, seq uint32, size int) []byte {
	be := binary.BigEndian
	ports, last := []uint16{50000, 9001}, []byte{1, 2}
	if down {
		slices.Reverse(ports)
		slices.Reverse(last)
	}
	tcp := be.AppendUint32(be.AppendUint16(be.AppendUint16(nil, ports[0]), ports[1]), seq)
	tcp = slices.Concat(tcp, []byte{0, 0, 0, 1, 8 << 4, 0x10, 1, 0, 0, 0, 0, 0}, bytes.Repeat([]byte{1}, 12), make([]byte, size))
	length := func(n int) []byte {
		if how != stated {
			n = 0
		}
		return be.AppendUint16(nil, uint16(n))
	}
	if version == 4 {
		return slices.Concat([]byte{0x45, 0}, length(20+len(tcp)), []byte{0, 0, 0x40, 0, 64, 6, 0, 0, 10, 0, 0, last[0], 10, 0, 0, last[1]}, tcp)
	}
	next := byte(6)
	if how == jumbo {
		next, tcp = 0, append(be.AppendUint32([]byte{6, 0, 0xc2, 4}, uint32(8+len(tcp))), tcp...)
	}
	return slices.Concat([]byte{0x60, 0, 0, 0}, length(len(tcp)), []byte{next, 64}, make([]byte, 15), last[:1], make([]byte, 15), last[1:], tcp)
}

// files returns a pcap and a pcapng of 1 cell up, 20 down, 3 up and 100 down.
func files(t *testing.T, link layers.LinkType, header string, version int, how offload, snap int) [][]byte {
	var old, next bytes.Buffer
	oldWriter := pcapgo.NewWriter(&old)
	nextWriter, err := pcapgo.NewNgWriter(&next, link)
	err = errors.Join(err, oldWriter.WriteFileHeader(uint32(snap), link))
	var seq [2]uint32
	for i, cells := range []int{1, 20, 3, 100} {
		frame := append([]byte(header), ipPacket(version, how, i%2 == 1, seq[i%2], 514*cells)...)
		seq[i%2] += uint32(514 * cells)
		n := min(snap, len(frame))
		info := gopacket.CaptureInfo{Timestamp: time.Unix(1.7e9+int64(i), 0), CaptureLength: n, Length: len(frame)}
		err = errors.Join(err, oldWriter.WritePacket(info, frame[:n]), nextWriter.WritePacket(info, frame[:n]))
	}
	if err := errors.Join(err, nextWriter.Flush()); err != nil {
		t.Fatal(err)
	}
	return [][]byte{old.Bytes(), next.Bytes()}
}

func read(data []byte) (record.Trace, error) {
	return Read(bufio.NewReader(bytes.NewReader(data)), record.Options{})
}

func TestLinksOffloadsAndSnapLengths(t *testing.T) {
	var want trace.Trace
	for i, cells := range []int{1, 20, 3, 100} {
		want = append(want, slices.Repeat(trace.Trace{{Time: time.Duration(i) * time.Second, Dir: trace.Direction(1 - 2*(i%2))}}, cells)...)
	}
	zeros := func(n int) string { return string(make([]byte, n)) }
	for version, etherType := range map[int]string{4: "\x08\x00", 6: "\x86\xdd"} {
		family := map[int]string{4: "\x02", 6: "\x18"}[version]
		for _, l := range []struct {
			link   layers.LinkType
			header string
		}{
			{12, ""}, {14, ""}, {101, ""}, {layers.LinkType(226 + version/2), ""},
			{0, family + zeros(3)}, {108, zeros(3) + family},
			{1, zeros(12) + etherType}, {1, zeros(12) + "\x81\x00\x00\x05" + etherType},
			{113, zeros(14) + etherType}, {276, etherType + zeros(18)},
		} {
			for how := range offload(version / 2) {
				// The shorter snap length cuts into the options of the TCP header.
				for _, snap := range []int{len(l.header) + 14*version - 20, 200, 1 << 18} {
					for i, data := range files(t, l.link, l.header, version, how, snap) {
						if r, err := read(data); err != nil || !slices.Equal(r.Cells, want) {
							t.Errorf("link %d, IPv%d, offload %d, snap %d, file %d: got %d cells, %v, %v", l.link, version, how, snap, i, len(r.Cells), r.Repairs, err)
						}
					}
				}
			}
		}
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	for want, captures := range map[string][][]byte{
		"link type 147":   files(t, 147, "", 4, stated, 200),
		"the snap length": files(t, 101, "", 4, stated, 28),
	} {
		for _, data := range captures {
			if _, err := read(data); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
}
