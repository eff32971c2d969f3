package experiment

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/kfp"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit"
)

// Attacks returns every attack. The first is the default.
func Attacks() []attack.Attack {
	return append([]attack.Attack{kfp.New(), transcript.New()}, neural.Attacks()...)
}

// NewLab returns a lab with every defense, attack and fit. It can check plans;
// to run them it needs OpenCache.
func NewLab(known defenses.Registry, log io.Writer) *Lab {
	return &Lab{Defenses: known, Attacks: Attacks(), Recover: neural.Recover, Fitter: fit.NewTable(log), Log: log}
}

// Ready is Check for several plans, and also finds whether this machine can
// train their networks.
func (l *Lab) Ready(ctx context.Context, plans ...Plan) error {
	for _, plan := range plans {
		if err := l.Check(plan); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(plans, trainsNetworks) {
		return nil
	}
	if err := neural.Available(ctx); err != nil {
		return fmt.Errorf("%w\nThe attack kfp needs nothing installed", err)
	}
	return nil
}

// trainsNetworks takes a checked plan. An attack's name may be followed by its budget.
func trainsNetworks(plan Plan) bool {
	return len(plan.Recover) > 0 || slices.ContainsFunc(plan.Attacks, func(spec string) bool { return isNetwork(strings.Fields(spec)[0]) })
}

func isNetwork(name string) bool {
	return slices.ContainsFunc(neural.Attacks(), func(a attack.Attack) bool { return a.Name() == name })
}

// CacheChoice says where a lab keeps finished work.
type CacheChoice struct {
	Dir  string // or empty for the user's cache folder
	None bool
}

// OpenCache gives the lab its cache. With none, or for a user without a cache
// folder, that is a temporary one, which release removes.
func (l *Lab) OpenCache(choice CacheChoice) (release func(), err error) {
	program, err := thisProgram()
	if err != nil {
		return nil, err
	}
	l.Build = defense.Hash(program)
	if choice.Dir != "" {
		l.Cache = cache.Dir(choice.Dir)
		return func() {}, os.MkdirAll(choice.Dir, 0o700)
	}
	if home, err := os.UserCacheDir(); err == nil && !choice.None {
		if dir := filepath.Join(home, "wflab", "results"); os.MkdirAll(dir, 0o700) == nil {
			l.Cache = cache.Dir(dir)
			return func() {}, nil
		}
	}
	dir, err := os.MkdirTemp("", "wflab-")
	l.Cache = cache.Dir(dir)
	return func() { _ = os.RemoveAll(dir) }, err
}

func thisProgram() ([]byte, error) {
	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}
