package forest

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

// quadrants has its class in the signs of features 0 and 1. The rest is noise.
func quadrants(n int, seed uint64) (rows [][]float32, labels []int) {
	random := rand.New(rand.NewPCG(seed, 0))
	for range n {
		row := make([]float32, 6)
		for i := range 5 {
			row[i] = float32(random.NormFloat64())
		}
		label := 0
		for bit := range 2 {
			if row[bit] > 0 {
				label |= 1 << bit
			}
		}
		rows, labels = append(rows, row), append(labels, label)
	}
	return rows, labels
}

func train(t testing.TB, s Settings) (*Forest, []float64) {
	t.Helper()
	rows, labels := quadrants(600, 1)
	f, importance, err := Train(t.Context(), rows, labels, s)
	if err != nil {
		t.Fatal(err)
	}
	return f, importance
}

func TestLearnsAndNamesTheFeaturesThatMatter(t *testing.T) {
	f, importance := train(t, Settings{Classes: 4, Trees: 30})
	rows, labels := quadrants(300, 2)
	right := 0
	for i, row := range rows {
		if p := f.Predict(row); p[labels[i]] == slices.Max(p) {
			right++
		}
	}
	if right < 290 || importance[0] < 0.4 || importance[1] < 0.4 || importance[5] != 0 {
		t.Errorf("%d of 300 right; importance %.2f", right, importance)
	}
}

func TestSameOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one, importance := train(t, Settings{Classes: 4, Trees: 12})
	runtime.GOMAXPROCS(5)
	many, again := train(t, Settings{Classes: 4, Trees: 12})
	other, _ := train(t, Settings{Classes: 4, Trees: 12, Seed: 1})
	if !bytes.Equal(one.Encode(), many.Encode()) || !slices.Equal(importance, again) || bytes.Equal(one.Encode(), other.Encode()) {
		t.Error("the forest must depend on the seed, and not on the cores")
	}
}

func TestIdenticalRowsShareTheirLeaf(t *testing.T) {
	f, _, err := Train(t.Context(), slices.Repeat([][]float32{{1, 2}}, 400), slices.Repeat([]int{0, 1, 1, 1}, 100), Settings{Classes: 2, Trees: 50})
	if err != nil {
		t.Fatal(err)
	}
	if p := f.Predict([]float32{1, 2}); math.Abs(float64(p[0])-0.25) > 0.02 || math.Abs(float64(p[0]+p[1])-1) > 1e-5 {
		t.Errorf("predicted %v, want 0.25 and 0.75", p)
	}
}

func TestTrainRefuses(t *testing.T) {
	s := Settings{Classes: 2, Trees: 1}
	for name, rows := range map[string][][]float32{"none": nil, "ragged": {{1}, {1, 2}}, "NaN": {{1}, {float32(math.NaN())}}} {
		if _, _, err := Train(t.Context(), rows, make([]int, len(rows)), s); err == nil {
			t.Errorf("rows accepted: %s", name)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := Train(ctx, [][]float32{{1}}, []int{0}, s); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func TestEncoding(t *testing.T) {
	f, _ := train(t, Settings{Classes: 4, Trees: 2, Depth: 2})
	if nodes := len(f.trees[0].nodes); nodes > 7 {
		t.Errorf("%d nodes at depth 2", nodes)
	}
	data := f.Encode()
	row := []float32{1, -1, 0, 0, 0, 0}
	if back, err := Decode(data); err != nil || !slices.Equal(back.Predict(row), f.Predict(row)) {
		t.Fatalf("round trip: %v", err)
	}
	for n := range data {
		if _, err := Decode(data[:n]); err == nil {
			t.Fatalf("accepted the first %d bytes", n)
		}
	}
	f.trees[0].nodes[0].first = 0
	if _, err := Decode(f.Encode()); err == nil {
		t.Error("accepted a tree with a loop")
	}
}

func FuzzDecode(f *testing.F) {
	small, _ := train(f, Settings{Classes: 4, Trees: 2, Depth: 2})
	f.Add(small.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		model, err := Decode(data)
		if err != nil {
			return
		}
		if len(model.Predict(make([]float32, model.Features()))) != model.Classes() || !bytes.Equal(model.Encode(), data) {
			t.Error("the model is not the one that was stored")
		}
	})
}
