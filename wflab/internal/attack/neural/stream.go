package neural

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/python"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

const (
	requestMagic = "wfcopies1 "
	maxLine      = 1 << 16
	noPartner    = -1
)

// copier returns the records of one fresh copy of some training traces.
type copier func(request string) ([][]byte, error)

// newCopier simulates on all cores, and keeps the order of the request.
func newCopier(ctx context.Context, train attack.Training) copier {
	if train.Fresh == nil {
		return nil
	}
	return func(request string) ([][]byte, error) {
		number, rows, err := parseRequest(request, train.Count)
		if err != nil {
			return nil, err
		}
		records := make([][]byte, len(rows))
		return records, parallel.For(ctx, len(rows), func(i int) error {
			cells, _, err := train.Fresh(rows[i], number)
			partner := noPartner
			if train.Partner != nil {
				partner = train.Partner(rows[i], number)
			}
			records[i] = appendCopy(nil, partner, cells)
			return err
		})
	}
}

func appendCopy(b []byte, partner int, cells trace.Trace) []byte {
	return python.AppendTrace(binary.LittleEndian.AppendUint32(b, uint32(int32(partner))), cells)
}

// parseRequest reads the number of a copy, and then those of traces.
func parseRequest(request string, traces int) (number uint64, rows []int, err error) {
	first, rest, _ := strings.Cut(request, " ")
	if number, err = strconv.ParseUint(first, 10, 64); err != nil {
		return 0, nil, fmt.Errorf("a request for copies: %w", err)
	}
	for word := range strings.FieldsSeq(rest) {
		row, err := strconv.Atoi(word)
		if err != nil || row < 0 || row >= traces {
			return 0, nil, fmt.Errorf("a request for copies names trace %q of %d", word, traces)
		}
		rows = append(rows, row)
	}
	return number, rows, nil
}

// childOutput answers the lines that ask for copies, and logs the others. Only
// the goroutine that os/exec starts for the child's output calls it.
type childOutput struct {
	log, child io.Writer
	copies     copier
	fail       context.CancelCauseFunc // ends the child, which would wait for ever
	partial    []byte
}

func (o *childOutput) Write(p []byte) (int, error) {
	o.partial = append(o.partial, p...)
	for {
		end := bytes.IndexByte(o.partial, '\n') + 1
		if end == 0 && len(o.partial) < maxLine {
			return len(p), nil
		}
		if end == 0 {
			end = len(o.partial)
		}
		if err := o.line(o.partial[:end]); err != nil {
			o.fail(err)
			return 0, err
		}
		o.partial = o.partial[end:]
	}
}

func (o *childOutput) line(line []byte) error {
	request, isRequest := bytes.CutPrefix(line, []byte(requestMagic))
	if !isRequest || o.copies == nil {
		if o.log != nil {
			_, _ = o.log.Write(line) // a closed log need not end a long training
		}
		return nil
	}
	records, err := o.copies(string(bytes.TrimSpace(request)))
	if err != nil {
		return err
	}
	for _, record := range records {
		_, _ = o.child.Write(record) // this fails only if the child has ended, and its own complaint says more
	}
	return nil
}
