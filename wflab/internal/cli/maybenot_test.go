package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestMaybenotCommands(t *testing.T) {
	const example = "../../../configs/bursts.machines"
	dir := t.TempDir()
	list, diagram := filepath.Join(dir, "bursts.def"), filepath.Join(dir, "bursts.dot")
	runLab(t, 0, "", "maybenot", "convert", example, "--to=list", "-o", list)
	runLab(t, 0, "    pad after Normal(40ms, 10ms) plus 5ms max 100ms\n", "maybenot", "convert", list)
	runLab(t, 0, "send a dummy after 200µs", "maybenot", "explain", list, "--dot", diagram)
	if drawn, err := os.ReadFile(diagram); !strings.HasPrefix(string(drawn), "digraph") {
		t.Errorf("the diagram is %q, %v", drawn, err)
	}

	words := strings.Fields(runLab(t, 0, "version 1\n", "maybenot", "convert", example, "--to=strings"))
	runLab(t, 0, "client machine\n  free-padding 1000\n", "maybenot", "convert", words[len(words)-1])

	runLab(t, 0, "generated pages", "check", "maybenot", "machines="+example)
	runLab(t, 1, "choose text, strings or list", "maybenot", "convert", example, "--to=json")
	runLab(t, 1, "--defense: the list has defenses 1 to 1", "maybenot", "explain", example, "--defense=2")
	runLab(t, 1, "newer format 03", "maybenot", "explain", "03eNpj")
	runLab(t, 1, "missing.machines", "maybenot", "explain", "missing.machines")
}
