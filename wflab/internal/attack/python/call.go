package python

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

//go:embed runner.py
var runner []byte

// request is request.json, which runner.py describes. One without labels only
// loads the file.
type request struct {
	Path    string `json:"path"`
	Seed    uint64 `json:"seed"`
	Classes int    `json:"classes"`
	Labels  []int  `json:"labels"`
	Tests   int    `json:"tests"`
}

// fault is how the runner ended, in its own words.
type fault struct {
	status int
	text   string
}

func (f fault) Error() string { return f.text }

// These statuses of the runner put the blame on the interpreter.
const lacksModule, unfit = 3, 4

// chooseInterpreter takes the first in which the file loads. Failing that, it
// shows the fault of the one that came furthest.
func (o *own) chooseInterpreter(ctx context.Context) error {
	if o.interpreter != "" {
		return nil
	}
	dir, err := os.MkdirTemp("", "wflab-python-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	furthest, by := fault{status: unfit + 1}, ""
	for _, interpreter := range Candidates() {
		err := o.call(ctx, interpreter, dir, request{}, nil)
		if err == nil {
			o.interpreter = interpreter
			return nil
		}
		f := fault{unfit, err.Error()}
		if errors.As(err, &f); f.status < furthest.status {
			furthest, by = f, interpreter
		}
	}
	if furthest.status >= lacksModule {
		furthest.text += fmt.Sprintf("\nInstall what is missing for %s, or set %s to a Python that has it", Named(by), Variable)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return furthest
}

// call runs the runner on the inputs in dir. What the attack prints goes to log.
func (o *own) call(ctx context.Context, interpreter, dir string, asked request, log io.Writer) error {
	asked.Path = o.path
	text, err := json.Marshal(asked)
	if err != nil {
		return err
	}
	for name, data := range map[string][]byte{"runner.py": runner, "request.json": text, "source": o.source, "fault": nil} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			return err
		}
	}
	cmd := exec.CommandContext(ctx, interpreter, "-u", "-B", filepath.Join(dir, "runner.py"))
	cmd.Env = append([]string{"PYTHONHASHSEED=0"}, os.Environ()...) // the user's settings win
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = log, log, 2*time.Second
	// The child leaves when this pipe closes, so it cannot outlive a killed wflab.
	if _, err := cmd.StdinPipe(); err != nil {
		return err
	}
	// Workers that the attack started may still hold the log.
	if err = cmd.Run(); err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return nil
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if said, _ := os.ReadFile(filepath.Join(dir, "fault")); len(said) > 0 {
		return fault{cmd.ProcessState.ExitCode(), strings.TrimSpace(string(said))}
	}
	return fmt.Errorf("%s: %w", Named(interpreter), err)
}
