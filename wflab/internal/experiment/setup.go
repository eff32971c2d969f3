package experiment

import (
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/kfp"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/python"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit"
)

// Attacks returns every attack. The first is the default.
func Attacks() []attack.Attack {
	return slices.Concat([]attack.Attack{kfp.New(), transcript.New()}, neural.Attacks(), []attack.Attack{python.New()})
}

// NewLab returns a lab with every defense, attack and fit. It can check plans;
// to run them it needs OpenCache.
func NewLab(known defenses.Registry, log io.Writer) *Lab {
	return &Lab{Catalog: planning.Catalog{Defenses: known, Attacks: Attacks(), Fitter: fit.NewTable(log)}, Recover: neural.Recover, Log: log}
}

// CacheChoice says where a lab keeps finished work.
type CacheChoice struct {
	Dir  string // or empty for the user's cache folder
	None bool
}

// OpenCache gives the lab its cache. With none, or for a user without a cache
// folder, that is a temporary one, which release removes.
func (l *Lab) OpenCache(choice CacheChoice) (release func(), err error) {
	program, err := Program()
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

// Program returns the running executable.
func Program() ([]byte, error) {
	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}
