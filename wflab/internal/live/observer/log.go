package observer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// maxUnread bounds what one look at a trace log takes into memory.
const maxUnread = 16 << 20

// Frame is a line of the proxy's trace log.
type Frame struct {
	Time    time.Time
	Dir     trace.Direction
	Payload int // 0 in a dummy or control frame
}

// ParseLog reads the frames of a trace log. A last line that is still being
// written is left out.
func ParseLog(log string) ([]Frame, error) {
	var frames []Frame
	number := 0
	for line := range strings.Lines(log) {
		number++
		if strings.HasPrefix(line, "# dropped") {
			return nil, fmt.Errorf("line %d: frames are missing", number)
		}
		if line == "\n" || strings.HasPrefix(line, "#") || !strings.HasSuffix(line, "\n") {
			continue
		}
		fields := strings.Fields(line)
		if len(fields) != 4 || fields[0] != "[TRACE_LOG]" {
			return nil, fmt.Errorf("line %d is not a frame", number)
		}
		digits, down := strings.CutPrefix(fields[2], "-") // -0 too
		when, timeErr := strconv.ParseInt(fields[1], 10, 64)
		payload, payloadErr := strconv.ParseUint(digits, 10, 16)
		if timeErr != nil || payloadErr != nil {
			return nil, fmt.Errorf("line %d has a malformed number", number)
		}
		frame := Frame{Time: time.Unix(0, when), Dir: trace.Up, Payload: int(payload)}
		if down {
			frame.Dir = trace.Down
		}
		frames = append(frames, frame)
	}
	return frames, nil
}

// follower reads a trace log as it grows.
type follower struct {
	file    *os.File
	partial []byte
}

// follow starts at the last whole line of the log.
func follow(path string) (*follower, error) {
	file, err := os.Open(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%w; the proxy writes it if it has the flag -traceLog", err)
	}
	if err != nil {
		return nil, err
	}
	f := &follower{file: file}
	size, err := file.Seek(0, io.SeekEnd)
	if err == nil {
		const longestLine = 128
		tail := make([]byte, min(size, longestLine))
		_, err = file.ReadAt(tail, size-int64(len(tail)))
		f.partial = tail[bytes.LastIndexByte(tail, '\n')+1:]
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return f, nil
}

func (f *follower) read() ([]Frame, error) {
	more, err := io.ReadAll(io.LimitReader(f.file, maxUnread))
	if err != nil {
		return nil, err
	}
	text := append(f.partial, more...)
	if f.partial = bytes.Clone(text[bytes.LastIndexByte(text, '\n')+1:]); len(f.partial) >= maxUnread {
		return nil, fmt.Errorf("%s is not a trace log", f.file.Name())
	}
	frames, err := ParseLog(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s, in its newest part: %w", f.file.Name(), err)
	}
	return frames, nil
}
