package cli

import (
	"strings"
	"testing"
)

func TestFitSurakavWritesABankAndWarnsIfUntrained(t *testing.T) {
	needPyTorch(t)
	t.Setenv("OMP_NUM_THREADS", "1")
	t.Chdir(t.TempDir())
	runLab(t, 0, "", "data", "generate", "--sites=3", "--visits=4", "--scale=0.3", "-o", "traces")
	runLab(t, 0, "warning: the generator failed", "fit", "surakav", "traces", "-o", "bank", "--steps=1", "--references=8", "--batch=4",
		"--surrogate-length=500", "--surrogate-width=0.1", "--surrogate-epochs=1")
	runLab(t, 0, "bandwidth overhead", "simulate", "traces", "-d", "surakav model=bank")
}

func TestFitSurakavRefusesBadOptions(t *testing.T) {
	t.Chdir(t.TempDir())
	runLab(t, 0, "", "data", "generate", "--sites=1", "--visits=2", "-o", "traces")
	for _, option := range []string{
		"--steps=0", "--critic-steps=0", "--batch=1", "--noise=0", "--width=5", "--rate=NaN",
		"--classifier-weight=-1", "--references=5000", "--surrogate-length=5000",
	} {
		name, _, _ := strings.Cut(option, "=")
		runLab(t, 1, name+" must", "fit", "surakav", "traces", "-o", "bank", option)
	}
}
