package defenses

import (
	"maps"
	"regexp"
	"strings"
	"testing"
)

func TestDefinitions(t *testing.T) {
	seen := map[string]bool{"obfs4": true}
	for _, d := range All() {
		// tor takes only C identifiers as names of transports.
		if !regexp.MustCompile(`^[a-z][a-z0-9_]*$`).MatchString(d.Name) || seen[d.Name] || d.Summary == "" {
			t.Errorf("%q needs a name of its own that tor accepts, and a summary", d.Name)
		}
		seen[d.Name] = true
		for _, o := range d.Options {
			if _, err := o.Check(o.Default); o.Default != "" && err != nil || o.Help == "" {
				t.Errorf("%s: option %s needs help and an allowed default: %v", d.Name, o.Name, err)
			}
		}
	}
}

func TestParse(t *testing.T) {
	if spec, err := Parse(" front\tw-max=13.0 \n"); err != nil || spec.Values["w-max"] != "13" || spec.Values["w-min"] != "1" {
		t.Errorf("got %v, %v", spec.Values, err)
	}
	for text, want := range map[string]string{
		" ":              "name is missing",
		"frnt":           "did you mean front",
		"front w-max":    "key=value",
		"front w-max=up": "front: option w-max",
		"null a=1":       "no options",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

// What a spec resolves to must resolve to itself, since a bridge sends it on.
func FuzzParse(f *testing.F) {
	f.Add("front w-min=1 w-max=13 n-client=3000")
	f.Add("chameleon preset=paper mutation=3")
	f.Fuzz(func(t *testing.T, text string) {
		for _, d := range All() {
			if d.File != nil && strings.Contains(text, d.File.Option+"=") {
				return // would read whichever file the fuzzer names
			}
		}
		spec, err := Parse(text)
		if err != nil {
			return
		}
		again, err := Parse(spec.Name + " " + spec.Values.Args().String())
		if err != nil || !maps.Equal(again.Values, spec.Values) {
			t.Errorf("%v became %v, %v", spec.Values, again.Values, err)
		}
	})
}
