package tracelog

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/transports/base"
)

type disk struct {
	strings.Builder
	before func() error
}

func (d *disk) Close() error { return nil }

func (d *disk) Write(p []byte) (int, error) {
	if d.before != nil {
		if err := d.before(); err != nil {
			return 0, err
		}
	}
	return d.Builder.Write(p)
}

func TestLinesAreWrittenWithoutWaiting(t *testing.T) {
	for end, want := range map[End]string{
		Client: "[TRACE_LOG] 7 500 36\n[TRACE_LOG] 8 -0 -536\n",
		Bridge: "[TRACE_LOG] 7 -500 -36\n[TRACE_LOG] 8 0 536\n",
	} {
		synctest.Test(t, func(t *testing.T) {
			var file disk
			w := start(&file, end, func(message string) { t.Error(message) })
			defer w.Close()
			w.Record(base.Frame{Time: time.Unix(0, 7), Sent: true, Payload: 500, Padding: 36})
			w.Record(base.Frame{Time: time.Unix(0, 8), Padding: 536})
			synctest.Wait()
			if file.String() != header+want {
				t.Errorf("got %q, want %q", file.String(), want)
			}
		})
	}
}

func TestLostFramesAreReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stalled := make(chan error)
		file := disk{before: func() error { return <-stalled }}
		var told []string
		w := start(&file, Client, func(message string) { told = append(told, message) })
		synctest.Wait()
		for range queueSize + 5 {
			w.Record(base.Frame{})
		}
		stalled <- errors.New("disk full")
		close(stalled)
		w.Close()
		w.Record(base.Frame{}) // a connection may outlive the log
		text := file.String()
		if strings.Count(text, "[TRACE_LOG]") != queueSize || !strings.Contains(text, "# dropped 5 frames\n") {
			t.Errorf("the log ends %q", text[max(0, len(text)-100):])
		}
		if len(told) != 2 || !strings.Contains(told[0], "disk full") {
			t.Errorf("told %q", told)
		}
	})
}
