package conformance

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/palette"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
)

// fixtures has test models, for the defenses that have no built-in one or must know the site.
func fixtures() map[string]func(testing.TB) fixture {
	return map[string]func(testing.TB) fixture{
		"palette":       labelledPalette,
		"alert":         alertFixture,
		"frugal":        frugalFixture,
		"walkietalkie":  walkieTalkieFixture,
		"supersequence": supersequenceFixture,
	}
}

// labelledPalette is the built-in model, with a site's name in its first set.
func labelledPalette(tb testing.TB) fixture {
	sets, err := model.Decode(palette.Definition().File.Builtin())
	if err != nil {
		tb.Fatal(err)
	}
	sets[0].Sites = []string{"0"}
	file, err := model.Encode(sets)
	if err != nil {
		tb.Fatal(err)
	}
	path := filepath.Join(tb.TempDir(), "palette.model")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		tb.Fatal(err)
	}
	return fixture{args: options.Args{"model": path}, site: "0"}
}

func fixtureOf(tb testing.TB, d defense.Definition) fixture {
	if supply, ok := fixtures()[d.Name]; ok {
		return supply(tb)
	}
	return fixture{site: "0"}
}
