package dataset

import (
	"bufio"
	"bytes"
	"net"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/capture"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// captures returns one exchange as pcap over IPv4 and as pcapng over IPv6,
// with payloads cut off as by a short snapshot length.
func captures(t testing.TB) [][]byte {
	var old, next bytes.Buffer
	oldWriter := pcapgo.NewWriter(&old)
	nextWriter, err := pcapgo.NewNgWriter(&next, layers.LinkTypeRaw)
	must(t, err, oldWriter.WriteFileHeader(100, layers.LinkTypeRaw))
	for i, s := range []struct {
		tcp  layers.TCP
		size int
	}{
		{layers.TCP{SrcPort: 4000, DstPort: 9001, SYN: true}, 0},
		{layers.TCP{SrcPort: 4000, DstPort: 9001, Seq: 1}, 514},
		{layers.TCP{SrcPort: 9001, DstPort: 4000, Seq: 1<<32 - 100}, 771},
		{layers.TCP{SrcPort: 9001, DstPort: 4000, Seq: 1<<32 - 100}, 771}, // sent again
		{layers.TCP{SrcPort: 4001, DstPort: 22}, 600},
		{layers.TCP{SrcPort: 9001, DstPort: 4000, Seq: 671}, 771},
	} {
		home := net.IPv4(127, 0, 0, 1)
		for ip, write := range map[gopacket.SerializableLayer]func(gopacket.CaptureInfo, []byte) error{
			&layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: home, DstIP: home}:                           oldWriter.WritePacket,
			&layers.IPv6{Version: 6, NextHeader: layers.IPProtocolTCP, SrcIP: net.IPv6loopback, DstIP: net.IPv6loopback}: nextWriter.WritePacket,
		} {
			b := gopacket.NewSerializeBuffer()
			must(t, gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true}, ip, &s.tcp, gopacket.Payload(make([]byte, s.size))))
			n := min(100, len(b.Bytes()))
			must(t, write(gopacket.CaptureInfo{Timestamp: time.Unix(1.7e9+int64(i), 0), CaptureLength: n, Length: len(b.Bytes())}, b.Bytes()[:n]))
		}
	}
	must(t, nextWriter.Flush())
	return [][]byte{old.Bytes(), next.Bytes()}
}

func TestCaptures(t *testing.T) {
	for i, data := range captures(t) {
		for opts, want := range map[Options]string{
			{}:                "0.0\t1\n1.0\t-1\n1.0\t-1\n4.0\t-1\n",
			{PerPacket: true}: "0.0\t1\n1.0\t-1\n4.0\t-1\n",
			{Port: 22}:        "0.0\t1\n",
		} {
			if r, err := read(string(data), opts); err != nil || spell(r.Cells) != want {
				t.Errorf("capture %d, %+v: got %q, %v; want %q", i, opts, spell(r.Cells), err, want)
			}
		}
		_, err := read(string(data), Options{Port: 1})
		wantError(t, err, "--capture-port 1")
		r, err := read(string(data[:len(data)-20]), Options{})
		if err != nil || len(r.Cells) != 3 || r.Repairs["dropped the last packet of captures that are cut short"] != 1 {
			t.Errorf("capture %d cut short: got %v, %v", i, r, err)
		}
	}
}

func FuzzCapture(f *testing.F) {
	for _, data := range captures(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if capture.Detect(data) {
			r, _ := capture.Read(bufio.NewReader(bytes.NewReader(data)), record.Options{})
			checkWellFormed(t, r.Cells)
		}
	})
}
