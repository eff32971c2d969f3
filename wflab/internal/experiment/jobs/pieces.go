package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// A cluster runs a plan in three stages. The first two only fill the cache, and
// the last measures rows as a local run does. Each simulates the traces that it
// needs: the seed gives the same ones, and they would fill a shared disk.
const (
	fitStage = iota
	trainStage
	rowStage
)

// piece is one job of a plan.
type piece struct {
	Plan  planning.Plan
	Stage int
	// Index is that of a setting for a fit, and otherwise of a group of rows.
	Index  int
	Attack string // for a training

	key   string
	entry slurm.Job
}

func (l *Lab) pieces(origin sample.Origin, plan planning.Plan) (list []piece, err error) {
	r, err := l.Resolve(plan)
	if err != nil {
		return nil, err
	}
	// Each piece adds the defenses and attacks that it depends on, and hashes stand for the paths.
	common := plan
	common.Name, common.About, common.Defenses, common.Attacks, common.TestOrigin.Path, origin.Path = "", "", nil, nil, "", ""
	shared, err := json.Marshal([]any{l.Build, origin, common, r.NeedsPool(), r.LeftOut})
	if err != nil {
		return nil, err
	}
	add := func(p piece, kind, about string, pyTorch bool, dependsOn ...any) {
		if pyTorch {
			kind += "-torch"
		}
		p.Plan, p.key = plan, cache.Key("piece", string(shared), p.Stage, dependsOn)
		p.entry = slurm.Job{About: strings.TrimPrefix(plan.Name+": "+about, ": "), Kind: kind, Stage: p.Stage, PyTorch: pyTorch}
		list = append(list, p)
	}
	labels, files := []string{"the control"}, []string{""}
	for i, s := range r.Settings {
		labels, files = append(labels, s.Label), append(files, defense.Hash(s.Spec.Data))
		if s.Fit != nil {
			step, _ := fit.Lookup(s.Spec.Name)
			add(piece{Stage: fitStage, Index: i}, "fit", "the fit of "+s.Label, step.NeedsPython, s.Spec.Name, s.Fit.Args, s.Fit.Unmonitored)
		}
	}
	groupedFiles := planning.Groups(plan, files)
	for i, names := range planning.Groups(plan, labels) {
		about, hashes := strings.Join(names, ", "), groupedFiles[i]
		var versions []string
		for _, a := range r.Chosen {
			versions = append(versions, a.Version())
			add(piece{Stage: trainStage, Index: i, Attack: a.Label}, "train", a.Label+" on "+about,
				a.Needs().GPU || len(plan.Recover) > 0, names, hashes, a.Label, a.Version())
		}
		add(piece{Stage: rowStage, Index: i}, "simulate", "the simulation of "+about, false, names, hashes, plan.Attacks, versions)
	}
	return list, nil
}

// Submit has the cluster, if the lab has one, do all the work of the plans. It
// first finds the faults of the data, which would fail every job.
func (l *Lab) Submit(ctx context.Context, data sample.Data, plans ...planning.Plan) error {
	if l.Cluster == nil {
		return nil
	}
	var (
		seeded  []planning.Plan
		entries []slurm.Job
	)
	for _, plan := range plans {
		seeded = append(seeded, plan.BySeed()...)
	}
	for _, plan := range seeded {
		pieces, err := l.pieces(data.Origin, plan)
		if err != nil {
			return err
		}
		begun := false
		for _, p := range pieces {
			entry, err := l.Describe(Job{Key: p.key, Data: data.Origin, Piece: &p}, p.entry)
			if err != nil {
				return err
			}
			entries, begun = append(entries, entry), begun || entry.Done()
		}
		if !begun {
			r, err := l.Start(ctx, data, plan)
			if err != nil {
				return err
			}
			_ = r.Close()
		}
	}
	return l.Cluster(ctx, entries)
}

// do returns what the cache keeps of a piece.
func (l *Lab) do(ctx context.Context, data sample.Data, p piece, key string) (any, error) {
	pieces, err := l.pieces(data.Origin, p.Plan)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(pieces, func(q piece) bool {
		return q.key == key && q.Stage == p.Stage && q.Index == p.Index && q.Attack == p.Attack
	}) {
		return nil, errors.New("this is not the job that was submitted: the file of a model or an attack has changed, or this node lacks PyTorch")
	}
	if p.Plan.Test != nil {
		if _, p.Plan.TestSet, err = p.Plan.TestOrigin.Open(ctx); err != nil {
			return nil, err
		}
		defer p.Plan.TestSet.Close()
	}
	r, err := l.Start(ctx, data, p.Plan)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	switch p.Stage {
	case fitStage:
		return true, r.Fit(ctx, p.Index)
	case trainStage:
		return true, r.Train(ctx, p.Index, p.Attack)
	}
	return r.Measure(ctx, p.Index)
}

// Run carries out a plan on the cluster, or without one on this machine.
func (l *Lab) Run(ctx context.Context, data sample.Data, plan planning.Plan) (results.Run, error) {
	if l.Cluster == nil {
		return l.Lab.Run(ctx, data, plan)
	}
	if err := l.Submit(ctx, data, plan); err != nil {
		return results.Run{}, err
	}
	return l.Join(plan, func(plan planning.Plan) (parts []results.Run, err error) {
		pieces, err := l.pieces(data.Origin, plan)
		for _, p := range slices.DeleteFunc(pieces, func(p piece) bool { return p.Stage != rowStage }) {
			var part results.Run
			if !l.Cache.Get(p.key, &part) || len(part.Rows) == 0 {
				return nil, fmt.Errorf("the cache lacks %s", p.entry.About)
			}
			parts = append(parts, part)
		}
		return parts, err
	})
}
