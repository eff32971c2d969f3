package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const maxLineBytes = 1 << 20

var (
	errBinary   = fmt.Errorf("%w: binary data that is no pcap, .npz, tar or zip (pickles are never read)", record.ErrNotATrace)
	errLongLine = fmt.Errorf("line is longer than the limit of %d MiB", maxLineBytes>>20)
)

// decode returns a file that begins with head as UTF-8. Legacy code pages need
// no decoding: they differ only in titles, and in the µ that plain sees to.
func decode(head []byte, file io.Reader) io.Reader {
	var wide encoding.Encoding
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), len(head) > 1 && head[0] != 0 && head[1] == 0:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), len(head) > 1 && head[0] == 0 && head[1] != 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		return file
	}
	return wide.NewDecoder().Reader(file)
}

// eachLine passes fn the lines, counted from 1, whichever way they end.
func eachLine(text io.Reader, fn func(line string, place int) error) error {
	lines := bufio.NewScanner(text)
	lines.Buffer(make([]byte, 16<<10), maxLineBytes+len("\r\n"))
	lines.Split(splitLine)
	place := 1
	for ; lines.Scan() && lines.Err() == nil; place++ { // a failure cuts the last line short
		if err := fn(plain(lines.Text()), place); err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return record.At(place, errLongLine)
	}
	return lines.Err()
}

func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for i, c := range data {
		switch {
		case c > '\r':
		case c == 0:
			return 0, nil, errBinary
		case c == '\r' && i+1 == len(data) && !atEOF:
			return 0, nil, nil
		case c == '\r' && i+1 < len(data) && data[i+1] == '\n':
			return i + 2, data[:i], nil
		case c == '\r', c == '\n':
			return i + 1, data[:i], nil
		}
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// plain drops the marks that editors leave, and mends minus and micro signs.
func plain(line string) string {
	if !strings.ContainsFunc(line, func(r rune) bool { return r >= utf8.RuneSelf || r == '\x1a' }) {
		return line
	}
	if !utf8.ValidString(line) {
		line = strings.ReplaceAll(line, "\xb5", "µ")
	}
	for _, swap := range [][2]string{{"\ufeff", ""}, {"\u200b", ""}, {"\u2212", "-"}, {"\x1a", ""}} {
		line = strings.ReplaceAll(line, swap[0], swap[1])
	}
	return line
}
