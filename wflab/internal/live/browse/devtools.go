package browse

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
)

// devtools speaks Chromium's DevTools protocol over a pair of pipes, on which
// each JSON message ends with a zero byte. After an error it does nothing.
type devtools struct {
	commands io.Writer
	replies  *bufio.Reader
	session  string // the tab, once there is one
	lastID   int
	err      error
}

type message struct {
	ID      int             `json:"id,omitempty"`
	Session string          `json:"sessionId,omitempty"`
	Method  string          `json:"method,omitempty"`
	Params  params          `json:"params,omitempty"`
	Result  json.RawMessage `json:"result,omitempty"`
	Error   *struct {
		Message string `json:"message"`
	} `json:"error,omitempty"`
}

type params map[string]any

// call runs a command, and passes over the events that come before its result.
func (d *devtools) call(method string, arguments params, result any) {
	if d.err != nil {
		return
	}
	d.lastID++
	data, err := json.Marshal(message{ID: d.lastID, Session: d.session, Method: method, Params: arguments})
	if d.err = err; err == nil {
		_, d.err = d.commands.Write(append(data, 0))
	}
	switch reply := d.await(func(m message) bool { return m.ID == d.lastID }); {
	case d.err != nil:
	case reply.Error != nil:
		d.err = fmt.Errorf("%s: %s", method, reply.Error.Message)
	case result != nil:
		d.err = json.Unmarshal(reply.Result, result)
	}
}

func (d *devtools) await(wanted func(message) bool) message {
	for d.err == nil {
		var (
			data []byte
			m    message
		)
		if data, d.err = d.replies.ReadBytes(0); d.err == nil {
			d.err = json.Unmarshal(data[:len(data)-1], &m)
		}
		if wanted(m) {
			return m
		}
	}
	return message{}
}
