package cli

import (
	"os"
	"path/filepath"
	"testing"
)

// Settings left by a refused run would bar the corrected one from the folder.
func TestARefusedReplayLeavesNoRecording(t *testing.T) {
	data, out := filepath.Join(t.TempDir(), "data"), t.TempDir()
	runLab(t, 0, "wrote 4 traces", "data", "generate", "--sites=2", "--visits=2", "-o", data)
	for want, flag := range map[string]string{"to 2 sites": "--sites=1", "use null": "-d=obfs4"} {
		runLab(t, 1, want, "testbed", "replay", data, "--proxy=unused", "-o", out, "-d=front", flag)
		if left, _ := os.ReadDir(out); len(left) > 0 {
			t.Fatalf("%s left %v", flag, left)
		}
	}
}
