package cli

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

func TestGeneratePages(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "pages")
	generate := func(want string, args ...string) {
		t.Helper()
		var out strings.Builder
		Run(t.Context(), "dev", transports.Registry{}, append([]string{"data", "generate", "--pages", "-o", folder}, args...), &out, &out)
		if !strings.Contains(out.String(), want) {
			t.Fatalf("%v: got %q, want %q", args, out.String(), want)
		}
	}
	generate("wrote 1 pages", "--sites=1", "--visits=1")
	generate("is not empty")
	generate("--length is for traces", "--length=5")
	generate("holds only traces", "-o", folder+".npz")
	generate("wrote 44 pages", "--sites=11", "--unmonitored=11", "--seed=5", "--force")
	set, err := dataset.Open(folder, dataset.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer set.Close()
	if set.Pages.Hash() != har.Generated(5, 11, 3, 11).Hash() || len(set.Repairs()) > 0 {
		t.Errorf("the files differ from the pages made in memory; notes: %v", set.Repairs())
	}
}
