package neural

import (
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/python"
)

//go:embed wfnets/*.py wfnets/*/*.py
var source embed.FS

// ErrNoPython is wrapped by every error that says PyTorch was not found.
var ErrNoPython = errors.New("needs Python 3.9 or later with PyTorch 1.13 or later and NumPy")

const howToInstall = `On Debian or Ubuntu: apt install python3-torch python3-numpy
Elsewhere: python3 -m venv ~/wflab-env && ~/wflab-env/bin/pip install torch numpy
           export ` + python.Variable + `=~/wflab-env/bin/python`

// probe avoids importing torch, which takes seconds.
const probe = `
import sys
sys.path = [p for p in sys.path if p]
if sys.version_info < (3, 9):
    sys.exit("Python is too old")
import importlib.metadata, importlib.util, re
for name in "torch", "numpy":
    if not importlib.util.find_spec(name):
        sys.exit("no " + name)
torch, numpy = ([int(n) for n in re.findall(r"\d+", importlib.metadata.version(name))[:2]] for name in ("torch", "numpy"))
if torch < [1, 13]:
    sys.exit("torch is too old")
if torch < [2, 3] and numpy >= [2]:
    sys.exit("PyTorch below 2.3 needs NumPy 1")
`

// Available reports why the networks cannot run here, and what to install.
func Available(ctx context.Context) error {
	_, err := findPython(ctx)
	return err
}

func findPython(ctx context.Context) (string, error) {
	var faults []string
	for _, interpreter := range python.Candidates() {
		said, err := exec.CommandContext(ctx, interpreter, "-c", probe).CombinedOutput()
		if err == nil {
			return interpreter, nil
		}
		if ctx.Err() != nil {
			return "", ctx.Err()
		}
		fault := strings.TrimSpace(string(said))
		if fault == "" {
			fault = err.Error()
		}
		faults = append(faults, python.Named(interpreter)+": "+fault[strings.LastIndexByte(fault, '\n')+1:])
	}
	return "", fmt.Errorf("%w (%s)\n%s", ErrNoPython, strings.Join(faults, "; "), howToInstall)
}

// sourceDigest covers the attacks. It leaves out the defenses' offline steps,
// which no attack imports, so that a change there keeps the cached trainings.
func sourceDigest() string {
	hash := sha256.New()
	// Reading an embedded tree cannot fail.
	_ = fs.WalkDir(source, ".", func(path string, _ fs.DirEntry, _ error) error {
		if path == "wfnets/defenses" {
			return fs.SkipDir
		}
		text, _ := source.ReadFile(path)
		fmt.Fprintf(hash, "%s %d %s", path, len(text), text)
		return nil
	})
	return fmt.Sprintf("%x", hash.Sum(nil)[:6])
}

// runPackage unpacks wfnets into dir and runs it on the request there.
func (j job) runPackage(ctx context.Context, interpreter, dir, checkpoints string) error {
	if err := os.CopyFS(dir, source); err != nil {
		return err
	}
	// Running a script, unlike -m, keeps the user's folder off the import path.
	script := filepath.Join(dir, "run.py")
	if err := os.WriteFile(script, []byte("from wfnets.main import main\nmain()\n"), 0o600); err != nil {
		return err
	}
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	cmd := exec.CommandContext(running, interpreter, "-u", "-B", script, dir, checkpoints)
	// Otherwise glibc unmaps every large tensor, and faults it in again each step.
	cmd.Env = []string{"MALLOC_MMAP_THRESHOLD_=1073741824", "MALLOC_TRIM_THRESHOLD_=2147483647"}
	if j.Unlimited {
		// PyTorch's sums depend on its number of threads, and so would the epoch
		// at which training stops. The other cores simulate.
		cmd.Env = append(cmd.Env, "OMP_NUM_THREADS=1")
	}
	cmd.Env = append(cmd.Env, os.Environ()...) // the user's settings win
	// The child leaves when this pipe closes, so it cannot outlive a killed wflab.
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	var stderr tail
	cmd.Stdout = &childOutput{log: j.log, child: stdin, copies: j.copies, fail: fail}
	cmd.Stderr, cmd.WaitDelay = &stderr, 2*time.Second
	err = cmd.Run()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case running.Err() != nil:
		return context.Cause(running)
	case err != nil:
		return fmt.Errorf("%s: %w\n%s", interpreter, err, strings.TrimSpace(string(stderr)))
	}
	return nil
}

// tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	const limit = 4096
	*t = append(*t, p...)
	*t = (*t)[max(len(*t)-limit, 0):]
	return len(p), nil
}
