package shaped

import (
	"bytes"
	"encoding/json"
	"net"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

// wantOneLine holds an error to what may stand in tor's log.
func wantOneLine(t *testing.T, err error) {
	if strings.ContainsFunc(err.Error(), unicode.IsControl) {
		t.Errorf("control characters in %q", err)
	}
}

func FuzzOffer(f *testing.F) {
	transport := Transport{ticking(time.Second, nil)}
	f.Add([]byte(`{"version":1,"defense":"ticker","options":{"level":"1"},"file_size":1,"file_hash":"` + defense.Hash(nil) + `"}`))
	f.Add([]byte(`{"version":3,"defense":"ticker","picked":"a","offered":["a","\n"],"files":[{"hash":"","size":0}]}`))
	f.Add([]byte(`null`))
	f.Fuzz(func(t *testing.T, message []byte) {
		var o offer
		if json.Unmarshal(message, &o) != nil {
			return
		}
		values, err := transport.accept(o, bridgeLine{pick: "a", demands: options.Args{"level": "1"}})
		if err != nil {
			wantOneLine(t, err)
		} else if values.Int("level") != 1 || values.Text("model") != "" || !isHash(o.FileHash) || o.FileSize > defense.MaxFileSize {
			t.Errorf("accepted %+v", o)
		}
	})
}

// script is a socket that reads from memory, and writes to it.
type script struct {
	net.Conn
	bytes.Buffer
}

func (s *script) Read(p []byte) (int, error)       { return s.Buffer.Read(p) }
func (s *script) Write(p []byte) (int, error)      { return s.Buffer.Write(p) }
func (s *script) SetReadDeadline(time.Time) error  { return nil }
func (s *script) SetWriteDeadline(time.Time) error { return nil }

func FuzzSetUpMessage(f *testing.F) {
	f.Add([]byte(`{"version":1}`), uint16(100))
	f.Add(make([]byte, 2*scheduler.CellSize), uint16(2*scheduler.CellSize))
	f.Add(make([]byte, 600), uint16(599))
	f.Fuzz(func(t *testing.T, message []byte, limit uint16) {
		raw := new(script)
		ch := &channel{commons: new(commons), raw: raw, encoder: framing.NewEncoder(framing.Key{})}
		ch.frames = newFrameReader(raw, framing.NewDecoder(framing.Key{}), new(bufferPool), nil)
		must(t, ch.send(message))
		got, err := ch.receive(int(limit))
		if fits := len(message) <= int(limit); fits != (err == nil) || fits && !bytes.Equal(got, message) {
			t.Errorf("sent %d bytes under a limit of %d; got %d, error %v", len(message), limit, len(got), err)
		}
	})
}

func FuzzCell(f *testing.F) {
	for kind := range byte(6) {
		f.Add(typeCell+kind, []byte{})
		f.Add(typeCell+kind, []byte{1})
		f.Add(typeCell+kind|flagGrant|flagFiller, []byte{1})
	}
	f.Fuzz(func(t *testing.T, frameType byte, payload []byte) {
		cell, err := parseCell(framing.Frame{Kind: frameType, Payload: payload})
		if err != nil {
			return
		}
		if cell.Kind > scheduler.End || cell.Size+len(cell.Message) != len(payload) ||
			cell.Kind.Real() != (cell.Size > 0) || len(cell.Message) > scheduler.MaxMessage || frameType&flagFiller != 0 && cell.Size == 0 {
			t.Errorf("accepted %+v", cell)
		}
	})
}

func FuzzBridgeLine(f *testing.F) {
	transport := Transport{ticking(time.Second, nil)}
	f.Add("cert=" + identity.Cert{}.String() + " level=2 padding-cap=0.5 model=" + defense.Hash(nil))
	f.Add("cert=\x00 model=../x")
	f.Fuzz(func(t *testing.T, text string) {
		args, err := options.ParseArgs(text)
		if err != nil {
			return
		}
		line, err := transport.parseLine(args)
		if err != nil {
			wantOneLine(t, err)
		} else if line.cap.Bytes < 0 || line.fileHash != "" && !isHash(line.fileHash) {
			t.Errorf("accepted %+v", line)
		}
	})
}
