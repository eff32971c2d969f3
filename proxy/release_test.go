package proxy

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/release"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

// pairing is a bridge's spec, and what the lines of its clients demand of it.
type pairing struct {
	spec          string
	met, unmet    []string
	oldClientOnly bool // since an old bridge lacks the spec
	newClientOnly bool // since an old client refuses the line by itself
}

func TestOldEndsWorkWithNewOnes(t *testing.T) {
	withSteps, hash := poolWithSteps(t)
	both := []pairing{
		{spec: "chameleon", met: []string{"mode=cutoff"}, unmet: []string{"preset=strong", "mode=full"}},
		{spec: "chameleon preset=light", unmet: []string{"preset=strong"}},
		{spec: "chameleon preset=strong", met: []string{"preset=strong", "mode=cutoff"}},
		{spec: "chameleon preset=strong stop-first=1 stop-step=1", met: []string{"preset=strong"}},
		{spec: "chameleon tiers=3 tier-rate=300 tier-step=2 tier-backlog=10 tier-noise=0 tier-hold=0.5 stream-after=0 stop-growth=0 quiet=0.3"},
		{spec: "chameleon preset=steady", met: []string{"mode=cutoff"}, unmet: []string{"preset=strong"}, oldClientOnly: true},
		{spec: "chameleon pool=" + withSteps, oldClientOnly: true},
		{spec: "chameleon preset=light", met: []string{"preset=light"}, unmet: []string{"preset=mine"}, newClientOnly: true},
		{spec: "chameleon offer=light,strong,mine mine.pool=" + withSteps, met: []string{"preset=balanced"}, unmet: []string{"preset=strong"}, oldClientOnly: true},
		{spec: "csbuflo offer=mine mine.quiet=1", oldClientOnly: true},
		{spec: "null"},
	}
	first := slices.Clone(both)
	for _, spec := range []string{
		"chameleon preset=paper", "chameleon preset=balanced select=prefix mutation=0", "chameleon mode=mutation target-length=0.5 max-gap=0.1 tiers=0",
		"regulator preset=heavy", "regulator preset=light", "palette preset=deployed", "palette preset=simulated",
		"obfs4", "front", "tamaraw", "adaptivetamaraw", "csbuflo", "gapdis", "wtfpad", "randomwt",
	} {
		first = append(first, pairing{spec: spec})
	}
	for _, name := range []string{"front", "regulator", "palette", "tamaraw"} {
		first = append(first, pairing{spec: name + " preset=modern", oldClientOnly: true})
	}
	second := append(both, pairing{spec: "front preset=modern"})

	for commit, pairings := range map[string][]pairing{release.First: first, release.Second: second} {
		old := []string{release.Build(t, commit, "obfs4proxy")}
		// The exchanges wait on their schedules, so all run at once.
		var running sync.WaitGroup
		for _, p := range pairings {
			try := func(pair string, bridgeProgram, clientProgram []string) {
				t.Run(commit+"/"+pair+"/"+strings.Replace(p.spec, withSteps, "steps", 1), func(t *testing.T) {
					if args := p.try(t, bridgeProgram, clientProgram); strings.Contains(p.spec, " pool=") && !strings.Contains(args, "pool="+hash) {
						t.Errorf("the bridge line lacks the hash of what clients get: %s", args)
					}
				})
			}
			if !p.newClientOnly {
				running.Go(func() { try("old client", nil, old) })
			}
			if !p.oldClientOnly {
				running.Go(func() { try("old bridge", old, nil) })
			}
		}
		running.Wait()
	}
}

// try returns the arguments that the bridge gives its clients.
func (p pairing) try(t *testing.T, bridgeProgram, clientProgram []string) string {
	words := strings.Fields(p.spec)
	name := words[0]
	var options []string
	for _, option := range words[1:] {
		options = append(options, name+":"+option)
	}
	bridge := launchBridge(t, name, append([]string{"SERVER_TRANSPORT_OPTIONS=" + strings.Join(options, ";")}, bridgeProgram...)...)
	client := launchClient(t, name, clientProgram...)
	echoToTheEnd(t, client.connect(bridge, name), 8000)
	address, args := bridge.method(name)
	for _, demand := range p.met {
		conn, err := client.socks(name, address, args+";"+demand)
		if err != nil {
			t.Fatalf("a line with %s: %v", demand, err)
		}
		ping(t, conn)
	}
	for _, demand := range p.unmet {
		if _, err := client.socks(name, address, args+";"+demand); err == nil {
			t.Fatalf("a line with %s took this bridge", demand)
		}
	}
	if len(p.unmet) > 0 {
		client.line("LOG ", "the bridge line says")
	}
	return args
}

// poolWithSteps writes a pool of version 2, whose traces a client must fetch. It
// returns the hash of those too.
func poolWithSteps(t *testing.T) (path, hash string) {
	inner := must(pool.Encode(must(pool.Decode(chameleon.Definition().File.Builtin()))[:40]))
	path = filepath.Join(t.TempDir(), "steps.pool")
	writeText(t, path, string(must(pool.WithSteps(inner, steps.Format(must(steps.For("balanced", "")))))))
	return path, defense.Hash(inner)
}
