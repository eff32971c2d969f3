package har

import (
	"bytes"
	"context"
	"io"
	"regexp"

	"golang.org/x/text/encoding/unicode"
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

// decodeText drops a byte-order mark and turns UTF-16 into UTF-8.
func decodeText(r io.Reader) io.Reader {
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop))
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
