// Package recovery is the attacker who learns to strip a defense's dummies before
// any attack runs.
package recovery

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Parse reads a spec such as "daae alignment=greedy".
func Parse(spec string) (task neural.RecoveryTask, err error) {
	method, args, err := options.ParseSpec(spec)
	if err != nil {
		return task, err
	}
	if methods := []string{"daae", "fs-daae"}; !slices.Contains(methods, method) {
		return task, options.UnknownName("method", method, methods)
	}
	values, err := options.Schema{
		options.Choice("alignment", []string{"lcs", "hamming", "greedy"}, "How the dummies of a pair are labelled."),
		options.Choice("decoding", []string{"prototype", "threshold"}, "How scores become a mask."),
	}.Resolve(args)
	if err != nil {
		return task, err
	}
	return neural.RecoveryTask{Method: method, Alignment: values.Text("alignment"), Decoding: values.Text("decoding")}, nil
}

// Method learns from pairs of traces, and says which cells of others look real.
type Method func(context.Context, neural.RecoveryTask) (neural.Recovery, error)

// Cleaner recovers the traces of one run.
type Cleaner struct {
	Split    *sample.Split
	Protocol results.Protocol
	Method   Method
	Cache    cache.Dir
	Build    string // of the program
	Log      io.Writer
}

// masks is a recovery as the cache keeps it: a bit for each cell to keep.
type masks struct {
	Keep     [][][]byte     `json:"keep"` // by set and trace
	Settings map[string]any `json:"settings"`
}

func (m masks) keeps(set, i, cell int) bool {
	bits := m.Keep[set][i]
	return cell/8 < len(bits) && bits[cell/8]>>(cell%8)&1 == 1
}

// Clean removes the cells that a method takes for dummies. The method learns
// from training visits only, and is told no label of a trace that it cleans.
// The row gets a measure of how well that went.
func (r Cleaner) Clean(ctx context.Context, store *tracestore.Store, row *results.Row, spec string, firstCopy, train, test tracestore.Batch) (_, _ tracestore.Batch, err error) {
	task, err := Parse(spec)
	if err != nil {
		return nil, nil, err
	}
	var original, defended tracestore.Batch
	for _, i := range r.pairedVisits() {
		original, defended = append(original, r.Split.Train[i].Original), append(defended, firstCopy[i])
		task.Labels = append(task.Labels, r.Split.Labels[i])
	}
	sets := []tracestore.Batch{test, train}
	if r.Protocol.TrainUndefended {
		sets[1] = nil
	}
	task.Original, task.Defended = original.Observed(), defended.Observed()
	task.Seed, task.Budget, task.Log = r.Protocol.Seed, r.Protocol.Budget, r.Log
	for _, set := range sets {
		if len(set) > 0 {
			task.Sets = append(task.Sets, set.Observed())
		}
	}
	key := cache.Key("recovery", r.Build, spec, task.Seed, task.Budget, task.Labels, original.Digest(), defended.Digest(), sets[0].Digest(), sets[1].Digest())
	found, err := cache.Once(ctx, r.Cache, key, func(workDir string) (masks, error) {
		fmt.Fprintf(r.Log, "%s: training %s on %d pairs\n", row.Label, spec, len(original))
		task.WorkDir = workDir
		recovery, err := r.Method(ctx, task)
		return pack(recovery), err
	})
	if err != nil {
		return nil, nil, err
	}
	if !slices.EqualFunc(found.Keep, task.Sets, func(keep [][]byte, set attack.Traces) bool { return len(keep) == set.Count }) {
		return nil, nil, errors.New("the recovery lacks a mask for some traces")
	}
	quality, err := judge(found, test)
	if err != nil {
		return nil, nil, err
	}
	quality.Method, quality.Pairs, quality.Settings = spec, len(original), found.Settings
	row.Recoveries = append(row.Recoveries, quality)

	cleaned := []tracestore.Batch{test, train}
	for set := range task.Sets {
		cleaned[set], err = store.Map(ctx, sets[set], func(i int, t trace.Trace) (kept trace.Trace, _ error) {
			for cell, c := range t {
				if found.keeps(set, i, cell) {
					kept = append(kept, c)
				}
			}
			return kept, nil
		})
		if err != nil {
			return nil, nil, err
		}
	}
	return cleaned[1], cleaned[0], nil
}

// pairedVisits indexes the first share of each class's training visits.
func (r Cleaner) pairedVisits() (paired []int) {
	sizes, taken := map[int]float64{}, map[int]float64{}
	for _, v := range r.Split.Train {
		sizes[v.Class]++
	}
	for i, v := range r.Split.Train {
		if taken[v.Class] < max(1, math.Round(r.Protocol.Paired*sizes[v.Class])) {
			taken[v.Class]++
			paired = append(paired, i)
		}
	}
	return paired
}

func pack(recovery neural.Recovery) masks {
	m := masks{Keep: make([][][]byte, len(recovery.Keep)), Settings: recovery.Settings}
	for set, traces := range recovery.Keep {
		for _, keep := range traces {
			bits := make([]byte, (len(keep)+7)/8)
			for cell, kept := range keep {
				if kept {
					bits[cell/8] |= 1 << (cell % 8)
				}
			}
			m.Keep[set] = append(m.Keep[set], bits)
		}
	}
	return m
}

// judge compares the first set's masks with the true dummies.
func judge(found masks, test tracestore.Batch) (results.Recovery, error) {
	var hits, removed, padding, cells int
	for i, record := range test {
		t, err := record.Load()
		if err != nil {
			return results.Recovery{}, err
		}
		cells, padding = cells+len(t), padding+tracestore.Dummies(t)
		for cell, c := range t {
			if !found.keeps(0, i, cell) {
				removed++
				if c.Dummy {
					hits++
				}
			}
		}
	}
	return results.Recovery{Retrieval: scoring.Retrieved(hits, removed, padding), BaselineF1: scoring.Retrieved(padding, cells, padding).F1}, nil
}
