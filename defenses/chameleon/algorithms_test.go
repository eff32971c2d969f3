package chameleon

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// The scores beside each case come from the paper's pseudo-code, transcribed
// separately and run with exact fractions.
func TestAlgorithm2(t *testing.T) {
	for _, c := range []struct {
		target, input string
		cursor, want  int
	}{
		{"dddddddddddd", "uuu", 2, 2},            // 2.75 3 3.25: distance decides
		{"dddudddd", "uuuu", 1, 2},               // 2.75 2.5 4.5 3.25: continuity decides
		{"ddduddd", "dduu", 0, 2},                // 2.5 3 0.75 2.75: mismatch decides
		{"uuuddd", "uuuddu", 0, 5},               // 2.5 3 2.75 3.25 3.75 1.75
		{"ududud", "dddd", 1, 2},                 // 3 1.25 3.5 1.75
		{"dddddddddddddd", "ddddddddduuu", 0, 0}, // 1.5 2 … 3.75: the mismatch lies past M
		{"dddd", "uu", 3, 3},                     // the window ends with the target
		{"dddd", "uu", 7, 3},                     // the cursor is clipped
	} {
		if got := bestFlip(c.target, c.input, c.cursor); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestMutationNeedsCellsThatWouldWait(t *testing.T) {
	if _, flip := mutateForQueue("dddudddddd", 0, up, 1); flip {
		t.Error("flipped although the window has a slot for the cell")
	}
	if slot, flip := mutateForQueue("ddddddddddu", 0, up, 1); !flip || slot != 0 {
		t.Errorf("got %d, %v for a cell behind a long burst", slot, flip)
	}
}

func TestAlgorithm3(t *testing.T) {
	root3 := math.Sqrt(3)
	for _, c := range [][2][]float64{
		{{2, 4, 4, 4, 5, 5, 7, 9}, {-1.5, -0.5, -0.5, -0.5, 0, 0, 1, 2}}, // μ = 5, σ = 2
		{{1, -1, -1, -1}, {root3, -1 / root3, -1 / root3, -1 / root3}},   // μ = -1/2, σ = √3/2
		{{-1, -1, -1}, {0, 0, 0}}, // ε saves σ = 0
	} {
		got := slices.Clone(c[0])
		zScore(got)
		if !slices.EqualFunc(got, c[1], func(a, b float64) bool { return math.Abs(a-b) < 1e-6 }) {
			t.Errorf("%v: got %v, want %v", c[0], got, c[1])
		}
	}
}

func TestEmbeddingsGiveCorrelations(t *testing.T) {
	var base, other [embedLength]float64
	embed(&base, strings.Repeat("uudd", 50))
	for pattern, want := range map[string]float64{"uudd": 1, "dduu": -1, "udud": 0, "uddd": 1 / math.Sqrt(3), "dddd": 0} {
		embed(&other, strings.Repeat(pattern, 50))
		if got := dot(base[:], other[:]); math.Abs(got-want) > 1e-6 {
			t.Errorf("%s: got %g, want %g", pattern, got, want)
		}
	}
}

func targetsOf(dirs ...string) []*target {
	var targets []*target
	for _, d := range dirs {
		targets = append(targets, &target{dirs: d})
	}
	return targets
}

func TestPathsAreShortestAndLeadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keys := rapid.SliceOfNDistinct(rapid.StringMatching("[ud]{1,7}"), 2, 40, rapid.ID).Draw(t, "keys")
		tr := newTrie(targetsOf(keys...))
		for _, want := range tr.targets {
			shortest := want.dirs
			for n := len(want.dirs); n >= 0; n-- {
				if !slices.ContainsFunc(keys, func(k string) bool { return k != want.dirs && strings.HasPrefix(k, want.dirs[:n]) }) {
					shortest = want.dirs[:n]
				}
			}
			path := tr.pathTo(want)
			if got, ok := tr.follow(path); path != shortest || !ok || got != want {
				t.Fatalf("%s: path %q (shortest %q) leads to %v", want.dirs, path, shortest, got)
			}
		}
	})
}

func TestPrefixSelection(t *testing.T) {
	// Twelve targets begin "ud": eight go on with u, and four with d.
	var keys []string
	for _, rest := range strings.Fields("uuuu uuud uudu uudd uduu udud uddu uddd duuu duud dudu dudd") {
		keys = append(keys, "ud"+rest)
	}
	among := newCandidates(targetsOf(append(keys, "dduudd")...))
	random := rand.New(rand.NewPCG(1, 1))
	picks := func(seen string) map[string]bool {
		found := map[string]bool{}
		for range 300 {
			if picked := selectPrefix(among, seen, random); picked != nil {
				found[picked.dirs] = true
			}
		}
		return found
	}
	if got := picks("ud"); len(got) != 0 {
		t.Errorf("picked %v while 12 targets share the prefix", got)
	}
	if got := picks("udd"); len(got) != 4 || !got["udduuu"] || !got["udduud"] || !got["uddudu"] || !got["uddudd"] {
		t.Errorf("picked %v, want the four that share the prefix", got)
	}
	if got := picks("d"); len(got) != fewTargets-1 || !got["dduudd"] {
		t.Errorf("picked %v, want the group of the only match", got)
	}
	// No target begins "uu". The nearest is uduuuu, and its opposite is no pick.
	if got := picks("uuuuuu"); len(got) != fewTargets-1 || !got["uduuuu"] || got["dduudd"] {
		t.Errorf("picked %v, want the group of the nearest", got)
	}
}

// How targets are cut is part of the protocol: a change here strands clients.
func TestCutTargets(t *testing.T) {
	const pattern = "uddddddddd" + "dudddddddd" + "dudddddddd" + "ddddddddud" + "ddddddddddddddddddd" + "udu"
	var visit trace.Trace
	for i, c := range pattern {
		cell := trace.Cell{Time: time.Duration(i) * 10 * time.Millisecond, Dir: trace.Down}
		if i >= 25 {
			cell.Time += time.Minute
		}
		if c == up {
			cell.Dir = trace.Up
		}
		visit = append(visit, cell)
	}
	// The gap after cell 24 becomes 10 ms too. The third piece has one up slot,
	// the fourth is short, and the second trace repeats the first.
	got := cutTargets([]trace.Trace{visit, visit}, 200*time.Millisecond, 10*time.Millisecond)
	if len(got) != 2 || got[0].dirs != pattern[:20] || got[1].dirs != pattern[20:40] {
		t.Fatalf("got %v", got)
	}
	for i, tick := range got[1].ticks {
		if tick != uint32(100*i) {
			t.Fatalf("ticks %v", got[1].ticks)
		}
	}
	if whole := cutTargets([]trace.Trace{visit}, 0, time.Second); len(whole) != 1 || whole[0].dirs != pattern || whole[0].length() != 2600*time.Millisecond {
		t.Fatalf("whole: got %v", whole)
	}
}
