package recording

import (
	"bytes"
	"os"
	"path/filepath"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

// Captures is the path of the part's pcap files, which are a dataset too.
func (p *Part) Captures() string { return filepath.Join(p.dir, "pcap") }

// AddCapture keeps the headers of a visit's packets. Their payload is ciphertext,
// and would make the file ten times as large.
func (p *Part) AddCapture(name string, packets []tap.Passage) error {
	const longestHeaders = 120
	var file bytes.Buffer
	w := pcapgo.NewWriterNanos(&file)
	if err := w.WriteFileHeader(longestHeaders, layers.LinkTypeRaw); err != nil {
		return err
	}
	for _, packet := range packets {
		info := gopacket.CaptureInfo{Timestamp: packet.Time, CaptureLength: len(packet.Headers), Length: packet.Length}
		if err := w.WritePacket(info, packet.Headers); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(p.Captures(), 0o750); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(p.Captures(), name+".pcap"), file.Bytes(), 0o644)
}
