package text

import (
	"bytes"
	"slices"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

func FuzzFastPath(f *testing.F) {
	f.Add([]byte("0.0\t1\n0.25\t-888\n1.5\t-1\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := readRows(bytes.NewReader(data), record.Options{})
		if fast, ok := parseClean(data); ok && (err != nil || !slices.Equal(fast, r.Cells)) {
			t.Fatalf("the fast path read %v, the general one %v, %v", fast, r, err)
		}
	})
}
