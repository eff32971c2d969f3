// Package tracelog records frames in WFDefProxy's form, one a line:
//
//	[TRACE_LOG] <unix ns> <payload bytes> <padding bytes>
//
// Both counts are negated, zero included, for a frame that goes to the client.
// Other lines start with '#'.
package tracelog

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strconv"
	"sync/atomic"

	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	header    = "# chameleon trace log, version 1\n"
	queueSize = 1 << 15
)

// End is the end of the link at which frames are seen.
type End bool

// The two ends.
const (
	Client End = false
	Bridge End = true
)

// Writer queues frames for its one goroutine, which owns the file.
type Writer struct {
	end        End
	notify     func(string)
	queue      chan base.Frame // never closed: connections may outlive Close
	dropped    atomic.Int64
	stop, done chan struct{}
}

// Open appends to the file at path. notify hears of frames that were lost.
func Open(path string, end End, notify func(message string)) (*Writer, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	if err := file.Chmod(0o600); err != nil {
		file.Close()
		return nil, err
	}
	return start(file, end, notify), nil
}

func start(file io.WriteCloser, end End, notify func(string)) *Writer {
	w := &Writer{
		end:    end,
		notify: notify,
		queue:  make(chan base.Frame, queueSize),
		stop:   make(chan struct{}),
		done:   make(chan struct{}),
	}
	go w.run(file)
	return w
}

// Record never blocks: a slow disk must not change the timing it records.
func (w *Writer) Record(frame base.Frame) {
	select {
	case w.queue <- frame:
	default:
		w.dropped.Add(1)
	}
}

// Close writes what is queued, and closes the file.
func (w *Writer) Close() {
	close(w.stop)
	<-w.done
}

func (w *Writer) run(file io.WriteCloser) {
	defer close(w.done)
	defer file.Close()
	out := bufio.NewWriter(file)
	fmt.Fprint(out, header)
	for stopping := false; ; {
		for range len(w.queue) {
			w.write(out, <-w.queue)
		}
		if dropped := w.dropped.Swap(0); dropped > 0 {
			fmt.Fprintf(out, "# dropped %d frames\n", dropped)
			w.notify("the trace log is missing frames: the disk is too slow")
		}
		if err := out.Flush(); err != nil {
			w.notify("the trace log is missing frames: " + err.Error())
			out.Reset(file)
			fmt.Fprint(out, "\n# dropped frames after a failed write\n")
		}
		if stopping {
			return
		}
		select {
		case frame := <-w.queue:
			w.write(out, frame)
		case <-w.stop:
			stopping = true
		}
	}
}

func (w *Writer) write(out *bufio.Writer, frame base.Frame) {
	separator := " -"
	if frame.Sent == (w.end == Client) {
		separator = " "
	}
	line := append(out.AvailableBuffer(), "[TRACE_LOG] "...)
	line = strconv.AppendInt(line, frame.Time.UnixNano(), 10)
	line = strconv.AppendInt(append(line, separator...), int64(frame.Payload), 10)
	line = strconv.AppendInt(append(line, separator...), int64(frame.Padding), 10)
	_, _ = out.Write(append(line, '\n')) // Flush reports the error
}
