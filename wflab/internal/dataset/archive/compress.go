// Package archive holds what it takes to unpack other people's files safely:
// decompression within a budget, a check on names, and a spool.
package archive

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"fmt"
	"io"

	"github.com/ulikunitz/xz"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const (
	maxExpansion  = 500      // times an archive's own size,
	freeExpansion = 64 << 20 // beyond this many bytes
)

// ErrBomb is the error for an archive past its budget.
var ErrBomb = fmt.Errorf("unpacks past the limit of %d times its size or %d GiB; if you trust it, unpack it and give the folder", maxExpansion, record.MaxUnpacked>>30)

// Budget is how far size bytes may expand.
func Budget(size int64) int64 { return min(record.MaxUnpacked, freeExpansion+maxExpansion*size) }

// Decompress undoes gzip, xz or bzip2. It returns r itself for anything else.
func Decompress(r *bufio.Reader) (*bufio.Reader, error) {
	var plain io.Reader
	var err error
	switch head, _ := r.Peek(6); {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		plain, err = gzip.NewReader(r)
	case bytes.HasPrefix(head, []byte("\xfd7zXZ\x00")):
		plain, err = xz.NewReader(r)
	case bytes.HasPrefix(head, []byte("BZh")):
		plain = bzip2.NewReader(r)
	default:
		return r, nil
	}
	return bufio.NewReader(plain), err
}

// budgetReader fails once more than left bytes have been read.
type budgetReader struct {
	r    io.Reader
	left int64
	err  error
}

func (b *budgetReader) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	if b.left -= int64(n); b.left < 0 {
		return 0, b.err
	}
	return n, err
}

// Limit returns a reader that fails with err once r has given more than n bytes.
func Limit(r io.Reader, n int64, err error) io.Reader { return &budgetReader{r, n, err} }
