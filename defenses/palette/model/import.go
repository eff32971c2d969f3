package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// weightScale turns a probability into a weight.
const weightScale = 1e9

// Read returns the model at path: a file of ours, or a folder with the three
// JSON files of the authors' implementation.
func Read(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return importFolder(path)
	}
	if strings.EqualFold(filepath.Ext(path), ".json") {
		return nil, fmt.Errorf("%s: a model in JSON is three files; name the folder that holds them", path)
	}
	return defense.ReadFile(path)
}

type jsonFile struct {
	path string
	text []byte
}

func importFolder(folder string) ([]byte, error) {
	// The authors' transport, README and scripts each name the files differently.
	patterns := [3][]string{
		{"prunedCenterSet.json", "shrunk_super_matrices*.json"},
		{"traceProbUpload.json", "PMF_upload*.json"},
		{"traceProbDownload.json", "PMF_download*.json"},
	}
	var files [3]jsonFile
	for i := range files {
		path, err := findOne(folder, patterns[i])
		if err != nil {
			return nil, err
		}
		text, err := defense.ReadFile(path)
		if err != nil {
			return nil, err
		}
		files[i] = jsonFile{path, text}
	}
	sets, err := importJSON(files[0], [2]jsonFile(files[1:]))
	if err != nil {
		return nil, err
	}
	return Encode(sets)
}

func findOne(folder string, patterns []string) (string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return "", err
	}
	var found []string
	for _, entry := range entries {
		for _, pattern := range patterns {
			if ok, _ := filepath.Match(strings.ToLower(pattern), strings.ToLower(entry.Name())); ok {
				found = append(found, entry.Name())
			}
		}
	}
	switch len(found) {
	case 0:
		return "", fmt.Errorf("%s holds neither %s", folder, strings.Join(patterns, " nor "))
	case 1:
		return filepath.Join(folder, found[0]), nil
	}
	return "", fmt.Errorf("%s holds both %q and %q; keep one", folder, found[0], found[1])
}

func importJSON(matrices jsonFile, pmfs [2]jsonFile) ([]Set, error) {
	var volumes [][][]json.Number
	if err := matrices.decode(3, &volumes); err != nil {
		return nil, err
	}
	if len(volumes) == 0 || len(volumes) > MaxSets {
		return nil, fmt.Errorf("%s: a model holds 1 to %d sets, not %d", matrices.path, MaxSets, len(volumes))
	}
	sets := make([]Set, len(volumes))
	for d, pmf := range pmfs {
		var weights [][]json.Number
		if err := pmf.decode(2, &weights); err != nil {
			return nil, err
		}
		if len(weights) != len(sets) {
			return nil, fmt.Errorf("%s has %d sets, but %s has %d", pmf.path, len(weights), matrices.path, len(sets))
		}
		for i := range sets {
			if len(volumes[i]) != 2 {
				return nil, fmt.Errorf("%s: set %d has %d rows, not one up and one down", matrices.path, i, len(volumes[i]))
			}
			if err := sets[i].Rows[d].importVolumes(volumes[i][d]); err != nil {
				return nil, fmt.Errorf("%s: set %d, row %d: %w", matrices.path, i, d, err)
			}
			if err := sets[i].Rows[d].importWeights(weights[i]); err != nil {
				return nil, fmt.Errorf("%s: set %d: %w", pmf.path, i, err)
			}
		}
	}
	return sets, nil
}

// decode reads lists nested to the given depth.
func (f jsonFile) decode(depth int, into any) error {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), f.text)
	if err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	// The authors' scripts drop the outer list when there is only one set.
	opening := text[:len(text)-len(bytes.TrimLeft(text, "[ \t\r\n"))]
	if bytes.Count(opening, []byte("[")) == depth-1 {
		text = fmt.Appendf(nil, "[%s]", text)
	}
	err = json.Unmarshal(text, into)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("%s:%d: %w", f.path, 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	}
	if err != nil {
		return fmt.Errorf("%s: want numbers in lists nested %d deep, and nothing else", f.path, depth)
	}
	return nil
}

func (r *Row) importVolumes(numbers []json.Number) error {
	return eachSlot(numbers, func(slot int, x float64) error {
		if slot == Slots-1 {
			x = min(x, MaxVolume) // it holds all the traffic after 80 s
		}
		if x != math.Trunc(x) || x > MaxVolume {
			return fmt.Errorf("%v is not a whole number up to %d", x, MaxVolume)
		}
		r.Volumes[slot] = uint16(max(x, 1))
		return nil
	})
}

func (r *Row) importWeights(numbers []json.Number) error {
	var sum float64
	err := eachSlot(numbers, func(slot int, x float64) error {
		r.Weights[slot] = uint32(math.Round(min(x, 1) * weightScale))
		sum += x
		return nil
	})
	if err == nil && math.Abs(sum-1) > 0.01 {
		return fmt.Errorf("the probabilities add up to %.4g, not 1", sum)
	}
	return err
}

func eachSlot(numbers []json.Number, use func(slot int, x float64) error) error {
	if len(numbers) != Slots {
		return fmt.Errorf("it has %d slots, not %d", len(numbers), Slots)
	}
	for slot, number := range numbers {
		x, err := number.Float64()
		if err != nil || x < 0 {
			return fmt.Errorf("slot %d is not a number of 0 or more", slot)
		}
		if err := use(slot, x); err != nil {
			return fmt.Errorf("slot %d: %w", slot, err)
		}
	}
	return nil
}
