package conformance

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	alert "github.com/chameleon-pt/chameleon/defenses/alert/model"
	frugal "github.com/chameleon-pt/chameleon/defenses/frugal/model"
	supersequence "github.com/chameleon-pt/chameleon/defenses/supersequence/model"
	walkietalkie "github.com/chameleon-pt/chameleon/defenses/walkietalkie/model"
)

// unknownSite visits a site that the model lacks, so that the ends must also agree on an entry.
func unknownSite[T any](tb testing.TB, encode func([]T) ([]byte, error), table ...T) fixture {
	file, err := encode(table)
	if err != nil {
		tb.Fatal(err)
	}
	path := filepath.Join(tb.TempDir(), "model")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		tb.Fatal(err)
	}
	return fixture{args: options.Args{"model": path}}
}

func alertFixture(tb testing.TB) fixture {
	return unknownSite(tb, alert.Format().Encode,
		alert.Site{Sites: []string{"0"}, Rows: [][]int32{slices.Repeat([]int32{2, 9, 0, 0, 1, 0}, 8), {0, 30}}},
		alert.Site{Sites: []string{"1"}, Rows: [][]int32{slices.Repeat([]int32{1, 4}, 20)}})
}

func frugalFixture(tb testing.TB) fixture {
	return unknownSite(tb, frugal.Format().Encode,
		frugal.Site{Dummies: 200, Weights: slices.Repeat([]int32{3, 0, 1}, 40)}.Entry("0"),
		frugal.Site{Dummies: 30, Weights: []int32{0, 0, 9}}.Entry("1"))
}

func walkieTalkieFixture(tb testing.TB) fixture {
	return unknownSite(tb, walkietalkie.Format().Encode,
		walkietalkie.Pair{Sites: []string{"0", "1"}, Rows: [][]int32{slices.Repeat([]int32{4, 30, 8, 12}, 3)}},
		walkietalkie.Pair{Sites: []string{"2", "3"}, Rows: [][]int32{{1, 1, 9, 60, 5}}})
}

func supersequenceFixture(tb testing.TB) fixture {
	const period = 20 * time.Millisecond
	return unknownSite(tb, supersequence.Format().Encode,
		supersequence.Set{Runs: []int32{2, 5, 1, 3}, Stops: []int32{40, 150}, Period: period}.Entry([]string{"0", "1"}),
		supersequence.Set{Runs: []int32{3, 4}, Stops: []int32{90}, Period: period / 2}.Entry([]string{"2", "3"}))
}
