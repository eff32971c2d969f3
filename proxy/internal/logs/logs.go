// Package logs writes the proxy's two logs: its own file, which is off by
// default, and tor's, which gets only what the user must see.
package logs

import (
	"fmt"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// Tor's log gets a message once in a window, and so many messages at most.
const (
	window            = time.Minute
	messagesPerWindow = 64
)

// Severity is a level of tor's log.
type Severity int

// The levels that tor shows by default.
const (
	Notice Severity = iota
	Warning
)

// Logger is safe for concurrent use, once OpenFile has returned. The methods of
// the embedded logger write to the file alone.
type Logger struct {
	*zap.SugaredLogger
	tellTor func(Severity, string)

	mu          sync.Mutex
	windowStart time.Time
	told        map[string]bool
}

// New returns a logger that has no file yet.
func New(tellTor func(Severity, string)) *Logger {
	return &Logger{SugaredLogger: zap.NewNop().Sugar(), tellTor: tellTor, told: map[string]bool{}}
}

// OpenFile appends to the file at path from now on, in obfs4proxy's layout.
func (l *Logger) OpenFile(path string, level zapcore.Level, keepAddresses bool) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	var sink zapcore.WriteSyncer = file
	if !keepAddresses {
		sink = scrubber{file}
	}
	encoder := zapcore.NewConsoleEncoder(zapcore.EncoderConfig{
		TimeKey:          "time",
		LevelKey:         "level",
		MessageKey:       "message",
		ConsoleSeparator: " ",
		EncodeTime:       zapcore.TimeEncoderOfLayout("2006/01/02 15:04:05"),
		EncodeLevel: func(level zapcore.Level, out zapcore.PrimitiveArrayEncoder) {
			out.AppendString("[" + level.CapitalString() + "]:")
		},
	})
	l.SugaredLogger = zap.New(zapcore.NewCore(encoder, zapcore.Lock(sink), level)).Sugar()
	return nil
}

// Alertf reports a fault in both logs.
func (l *Logger) Alertf(format string, args ...any) {
	l.tell(Warning, zapcore.ErrorLevel, fmt.Sprintf(format, args...))
}

// Noticef reports in both logs something that is no fault.
func (l *Logger) Noticef(format string, args ...any) {
	l.tell(Notice, zapcore.InfoLevel, fmt.Sprintf(format, args...))
}

func (l *Logger) tell(severity Severity, level zapcore.Level, message string) {
	if scrubbed := scrub(message); l.isNews(scrubbed) {
		l.Log(level, message)
		l.tellTor(severity, scrubbed)
	}
}

func (l *Logger) isNews(message string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.windowStart) >= window {
		l.windowStart = time.Now()
		clear(l.told)
	}
	if l.told[message] || len(l.told) >= messagesPerWindow {
		return false
	}
	l.told[message] = true
	return true
}
