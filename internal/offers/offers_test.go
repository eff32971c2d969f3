package offers

import (
	"maps"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/chameleon-pt/chameleon/common/options"
)

func schema() options.Schema {
	return options.Schema{
		options.Preset("preset", []string{"balanced", "light", "strong"}, nil, ""),
		options.Int("low", 1, 0, 9, ""), options.Text("pool", "a file", ""),
	}
}

func split(text string) ([]Setting, error) {
	args, err := options.ParseArgs(text)
	if err != nil {
		return nil, err
	}
	return Split(schema(), args)
}

func TestEachSettingOverlaysTheSharedOptions(t *testing.T) {
	for text, want := range map[string]string{
		"low=2":                           ":low=2",
		"offer=light,strong pool=a.b":     ":pool=a.b|light:pool=a.b preset=light|strong:pool=a.b preset=strong",
		"preset=light offer=strong":       ":preset=light|strong:preset=strong",
		"preset=light offer=my my.low=3":  ":preset=light|my:low=3 preset=light",
		"low=2 offer=strong strong.low=3": ":low=2|strong:low=3 preset=strong",
	} {
		settings, err := split(text)
		var got []string
		for _, s := range settings {
			got = append(got, s.Name+":"+s.Args.String())
		}
		if err != nil || strings.Join(got, "|") != want {
			t.Errorf("%s: %q, %v", text, got, err)
		}
	}
}

func TestMistakesNameTheOption(t *testing.T) {
	for text, want := range map[string]string{
		"offer=":                                 "option offer",
		"offer=light,":                           "1 to 24",
		"offer=Light":                            "did you mean light",
		"offer=strnog strnog.low=1":              "did you mean strong",
		"offer=light,light":                      "lists light twice",
		"offer=mine":                             "the presets are balanced, light, strong",
		"mine.low=1":                             `"mine.low" is for a setting that offer= does not list`,
		"offer=mine mine.lwo=1":                  `offer mine: unknown option "lwo"`,
		"offer=mine mine.low=10":                 "offer mine: option low",
		"offer=mine mine.offer=light":            "unknown option",
		"offer=strong strong.preset=light":       "is a preset already",
		"offer=" + strings.Repeat("light,", Max): "limit of 500",
	} {
		if _, err := split(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: %v, want %s", text, err, want)
		}
	}
}

func TestSplitUndoesServe(t *testing.T) {
	setting := rapid.Custom(func(t *rapid.T) options.Args {
		args := options.Args{}
		for _, pair := range [][]string{{"preset", "light", "balanced"}, {"low", "1", "2"}, {"pool", "a.b", "c"}} {
			if i := rapid.IntRange(0, 2).Draw(t, pair[0]); i > 0 {
				args[pair[0]] = pair[i]
			}
		}
		return args
	})
	rapid.Check(t, func(t *rapid.T) {
		wanted := rapid.SliceOfNDistinct(setting, 1, 6, options.Args.String).Draw(t, "settings")
		all := []Wanted{{"other", nil}}
		for _, args := range wanted {
			all = append(all, Wanted{"ours", args})
		}
		ports, picks := Serve(all)
		if len(ports) != 2 || picks[0] != "" {
			t.Fatalf("%v, %q", ports, picks)
		}
		args, names := ports[1].Args, picks[1:]
		settings, err := Split(schema(), args)
		if err != nil {
			t.Fatal(err)
		}
		byName := map[string]options.Args{}
		for _, s := range settings {
			byName[s.Name] = s.Args
		}
		for i, want := range wanted {
			if got, ok := byName[names[i]]; !ok || !maps.Equal(got, want) {
				t.Fatalf("%q picks %v of %v, want %v", names[i], got, args, want)
			}
		}
	})
}

func FuzzSplit(f *testing.F) {
	f.Add("offer=light,my my.low=3 pool=a")
	f.Fuzz(func(t *testing.T, text string) {
		settings, _ := split(text)
		for i, s := range settings {
			if _, nested := s.Args[Option]; nested || IsName(s.Name) != (i > 0) {
				t.Fatalf("%q gives %v", text, settings)
			}
		}
	})
}
