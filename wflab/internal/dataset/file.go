package dataset

import (
	"bufio"
	"bytes"
	"io"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/capture"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/text"
)

// readTrace reads one file of about size bytes, which may be compressed.
func readTrace(file io.Reader, size int64, opts record.Options) (record.Trace, error) {
	plain, err := archive.Decompress(bufio.NewReaderSize(file, 16))
	if err != nil {
		return record.Trace{}, err
	}
	data := bytes.NewBuffer(make([]byte, 0, min(size, 1<<20)+bytes.MinRead))
	if _, err := data.ReadFrom(archive.Limit(plain, min(record.MaxFileBytes, archive.Budget(size)), record.ErrFileTooLarge)); err != nil {
		return record.Trace{}, err
	}
	if capture.Detect(data.Bytes()) {
		return capture.Parse(data.Bytes(), opts)
	}
	return text.Parse(data.Bytes(), opts)
}
