package har

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"regexp"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// HeadBytes is how much of a file Detect wants to see.
const HeadBytes = 4096

// opening also matches an archive whose first bytes are damaged.
var opening = regexp.MustCompile(`"log"\s*:\s*\{|"startedDateTime"\s*:`)

// Detect reports whether a file that begins with head looks like an archive.
func Detect(head []byte) bool {
	if !bytes.ContainsRune(head, '{') {
		return false
	}
	text, _ := io.ReadAll(decodeText(bytes.NewReader(head))) // head may end within a character
	return opening.Match(text)
}

// decodeText drops a byte-order mark, and turns UTF-16 and UTF-32 into UTF-8.
// JSON opens with ASCII, so its zeros show them even without a mark.
func decodeText(r io.Reader) io.Reader {
	in := bufio.NewReaderSize(r, 16)
	head, _ := in.Peek(4) // a failure recurs, or shows as a file that ends too soon
	switch text := string(head) + "...."; {
	case text[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder().Reader(in)
	case text[2:4] == "\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(in)
	case text[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder().Reader(in)
	case text[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder().Reader(in)
	}
	return transform.NewReader(in, unicode.BOMOverride(transform.Nop))
}

// boundedReader fails past left bytes, or when ctx ends.
type boundedReader struct {
	ctx  context.Context
	r    io.Reader
	left int64
}

func (b *boundedReader) Read(p []byte) (int, error) {
	if err := b.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := b.r.Read(p)
	if b.left -= int64(n); b.left < 0 {
		return 0, ErrTooLarge
	}
	return n, err
}
