package browse

import (
	"encoding/json"
	"fmt"
)

// remote calls a browser's commands. Chromium's DevTools protocol and WebDriver
// BiDi wrap them alike. After an error it does nothing.
type remote struct {
	send    func([]byte) error
	receive func() ([]byte, error)
	session string // Chromium's tab, once there is one
	lastID  int
	err     error
}

type message struct {
	ID      int             `json:"id,omitempty"`
	Session string          `json:"sessionId,omitempty"`
	Method  string          `json:"method,omitempty"`
	Params  params          `json:"params"`
	Result  json.RawMessage `json:"result,omitempty"`
	Error   json.RawMessage `json:"error,omitempty"`
	Why     string          `json:"message,omitempty"`
}

type params map[string]any

// call runs a command, and passes over the events that come before its result.
func (d *remote) call(method string, arguments params, result any) {
	if d.err != nil {
		return
	}
	if d.lastID++; arguments == nil {
		arguments = params{}
	}
	data, err := json.Marshal(message{ID: d.lastID, Session: d.session, Method: method, Params: arguments})
	if d.err = err; err == nil {
		d.err = d.send(data)
	}
	switch reply := d.await(func(m message) bool { return m.ID == d.lastID }); {
	case d.err != nil:
	case reply.Error != nil:
		d.err = fmt.Errorf("%s: %s %s", method, reply.Error, reply.Why)
	case result != nil:
		d.err = json.Unmarshal(reply.Result, result)
	}
}

func (d *remote) await(wanted func(message) bool) message {
	for d.err == nil {
		var (
			data []byte
			m    message
		)
		if data, d.err = d.receive(); d.err == nil {
			d.err = json.Unmarshal(data, &m)
		}
		if wanted(m) {
			return m
		}
	}
	return message{}
}
