package dataset

import (
	"bufio"
	"errors"
	"io"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/capture"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/text"
)

// readTrace reads one file of about size bytes, which may be compressed.
func readTrace(file io.Reader, size int64, opts record.Options) (record.Trace, error) {
	plain, err := archive.Decompress(bufio.NewReader(file))
	if err != nil {
		return record.Trace{}, err
	}
	head, err := plain.Peek(capture.HeadBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return record.Trace{}, err
	}
	tooLarge, budget := record.ErrFileTooLarge, int64(record.MaxFileBytes)
	if archive.Budget(size) < budget {
		tooLarge, budget = archive.ErrBomb, archive.Budget(size)
	}
	content := archive.Limit(plain, budget, tooLarge)
	if capture.Detect(head) {
		return capture.Read(bufio.NewReaderSize(content, 1<<16), opts)
	}
	return text.Read(content, size, opts)
}
