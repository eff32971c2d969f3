package options

import (
	"strings"
	"testing"
)

func FuzzSift(f *testing.F) {
	f.Add("later", "secret")
	f.Add("padding_cap", "5")
	schema := Schema{Text("cert", "", ""), Float("padding-cap", 0, 0, 9, "")}
	f.Fuzz(func(t *testing.T, key, value string) {
		known, warning, err := schema.Sift(Args{key: value})
		_, inSchema := schema.Find(key)
		if _, kept := known[key]; kept != inSchema || inSchema == (warning != "" || err != nil) {
			t.Errorf("%q is neither kept nor reported, or both: %v, %q, %v", key, known, warning, err)
		}
		if warning != "" && !strings.HasSuffix(warning, ": "+quote(key)) {
			t.Errorf("the warning must name the key alone: %s", warning)
		}
	})
}
