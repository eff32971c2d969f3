package dataset

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

var (
	errNotATrace    = errors.New("not a trace")
	errFileTooLarge = fmt.Errorf("larger than the limit of %d MiB for one trace", maxFileBytes>>20)
	errTooManyCells = fmt.Errorf("more than the limit of %d cells in one trace", maxCells)
)

// fault is an error at a place in a file. The place is 0 if it is unknown.
type fault struct {
	where string
	place int // a line, a packet or an array's column, from 1
	err   error
}

func (f *fault) Error() string {
	if f.place == 0 {
		return fmt.Sprintf("%s: %v", f.where, f.err)
	}
	return fmt.Sprintf("%s:%d: %v", f.where, f.place, f.err)
}

func (f *fault) Unwrap() error { return f.err }

func faultAt(place int, format string, args ...any) error {
	return &fault{place: place, err: fmt.Errorf(format, args...)}
}

// locate names the file in which err arose, unless it already names one.
func locate(where string, err error) error {
	var f *fault
	switch {
	case err == nil:
		return nil
	case !errors.As(err, &f):
		return &fault{where: where, err: err}
	case f.where == "":
		return &fault{where, f.place, f.err}
	}
	return err
}

// readTrace reads one file of about size bytes, which may be compressed.
func readTrace(file io.Reader, size int64, opts Options) (recording, error) {
	plain, err := decompress(bufio.NewReaderSize(file, 16))
	if err != nil {
		return recording{}, err
	}
	data := bytes.NewBuffer(make([]byte, 0, min(size, 1<<20)+bytes.MinRead))
	if _, err := data.ReadFrom(&budgetReader{plain, min(maxFileBytes, unpackBudget(size)), errFileTooLarge}); err != nil {
		return recording{}, err
	}
	if isCapture(data.Bytes()) {
		return parseCapture(data.Bytes(), opts)
	}
	if opts.TimeUnit == "" {
		if cells, ok := parseClean(data.Bytes()); ok {
			return recording{cells: cells}, nil
		}
	}
	return parseText(data.Bytes(), opts)
}

// parseClean is the fast path for the usual file: rows of seconds<TAB>±1 or
// ±888, in order. It declines all else, including whatever needs a remark.
func parseClean(data []byte) (trace.Trace, bool) {
	rows := bytes.Count(data, []byte{'\n'})
	if rows == 0 || rows > maxCells || len(data) < rows*len("0\t1\n") {
		return nil, false
	}
	cells := make(trace.Trace, 0, rows)
	var first, last time.Duration
	fractions := false
	for len(data) > 0 {
		s, n := scanStamp(data)
		if n == 0 || n > 32 || s.whole >= int64(longTrace/time.Second) || len(data) < n+3 || data[n] != '\t' {
			return nil, false
		}
		now := time.Duration(s.whole)*time.Second + time.Duration(s.billionths)
		if now < last {
			return nil, false
		}
		if len(cells) == 0 {
			first = now
		}
		last, fractions = now, fractions || s.pointed
		c := trace.Cell{Time: now - first, Dir: trace.Up}
		if data = data[n+1:]; data[0] == '-' {
			c.Dir, data = trace.Down, data[1:]
		}
		switch {
		case len(data) >= 2 && string(data[:2]) == "1\n":
			data = data[2:]
		case len(data) >= 4 && string(data[:4]) == "888\n":
			c.Dummy, data = true, data[4:]
		default:
			return nil, false
		}
		cells = append(cells, c)
	}
	return cells, fractions && last > first
}
