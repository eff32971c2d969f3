package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/child"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
)

const pollInterval = 100 * time.Millisecond

// process is one running tor. Its data directory also holds its torrc and log.
type process struct {
	dir    string
	cmd    *exec.Cmd
	exited chan struct{}
}

// torArguments writes a torrc, and returns the arguments that make tor read
// that and no system-wide file.
func torArguments(dir, torrc string) ([]string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	path, defaults := filepath.Join(dir, "torrc"), filepath.Join(dir, "torrc-defaults")
	if err := os.WriteFile(defaults, nil, 0o600); err != nil {
		return nil, err
	}
	return []string{"--defaults-torrc", defaults, "-f", path}, os.WriteFile(path, []byte(torrc), 0o600)
}

// startTor leaves the working directory alone, so that a relative path among a
// transport's options means what the user meant.
func startTor(inside *netns.Namespace, dir, torrc string) (*process, error) {
	arguments, err := torArguments(dir, torrc)
	if err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(dir, "tor.log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	// tor exits by itself if its owner dies without a word.
	arguments = append(arguments, "__OwningControllerProcess", strconv.Itoa(os.Getpid()))
	p := &process{dir: dir, cmd: exec.Command("tor", arguments...), exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = log, log
	if err := child.Start(p.cmd, inside); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait() // any exit is reported with the log
		close(p.exited)
	}()
	return p, nil
}

// stop kills tor outright: its state is disposable, and it can hang on SIGTERM.
func (p *process) stop() {
	select {
	case <-p.exited:
	default:
		child.Kill(p.cmd)
		<-p.exited
	}
}

// reload replaces the torrc, and returns once tor has read it. tor logs the same
// words for its defaults file, a moment before.
func (p *process) reload(ctx context.Context, torrc string) error {
	reads := func() int { return strings.Count(p.read("tor.log"), `/torrc".`) }
	before := reads()
	if _, err := torArguments(p.dir, torrc); err != nil {
		return err
	}
	if err := p.cmd.Process.Signal(syscall.SIGHUP); err != nil {
		return err
	}
	return p.await(ctx, "the reload", func() (bool, error) { return reads() > before, nil })
}

// read returns a file of the data directory, or "" if it is not there yet.
func (p *process) read(path ...string) string {
	data, _ := os.ReadFile(filepath.Join(p.dir, filepath.Join(path...)))
	return string(data)
}

// await polls until ready reports true or an error, or tor exits.
func (p *process) await(ctx context.Context, what string, ready func() (bool, error)) error {
	for {
		if ok, err := ready(); ok || err != nil {
			return err
		}
		select {
		case <-time.After(pollInterval):
		case <-p.exited:
			return p.explain(fmt.Errorf("tor exited before %s", what))
		case <-ctx.Done():
			return p.explain(fmt.Errorf("waiting for %s: %w", what, ctx.Err()))
		}
	}
}

// awaitBootstrap gives up early on a fault that tor would retry for ever.
func (p *process) awaitBootstrap(ctx context.Context) error {
	return p.await(ctx, "the bootstrap", func() (bool, error) {
		log := p.read("tor.log")
		for line := range strings.Lines(log) {
			for _, fatal := range []string{"method error", "check the Bridge line", "failed at launch", "terminated with status"} {
				if strings.Contains(line, fatal) {
					return false, fmt.Errorf("%s: %s", filepath.Base(p.dir), strings.TrimSpace(line))
				}
			}
		}
		return strings.Contains(log, "Bootstrapped 100%"), nil
	})
}

// explain adds the end of tor's log to an error.
func (p *process) explain(err error) error {
	lines := strings.Split(strings.TrimSpace(p.read("tor.log")), "\n")
	tail := strings.Join(lines[max(0, len(lines)-12):], "\n  ")
	return fmt.Errorf("%s: %w; its log ends:\n  %s", filepath.Base(p.dir), err, tail)
}
