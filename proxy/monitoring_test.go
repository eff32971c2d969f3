package proxy

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// needTool finds a program on PATH, or where make test unpacks its package.
func needTool(t *testing.T, unpacked string) string {
	t.Helper()
	path, err := exec.LookPath(filepath.Base(unpacked))
	if err != nil {
		path, err = exec.LookPath(filepath.Join("../.tools", unpacked))
	}
	if err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("SKIPPED, so nothing was checked with %s: %v", filepath.Base(unpacked), err)
	}
	return path
}

func runTool(t *testing.T, program string, arguments ...string) {
	t.Helper()
	if out, err := exec.Command(program, arguments...).CombinedOutput(); err != nil {
		t.Fatalf("%s %q: %v\n%s", program, arguments, err, out)
	}
}

func TestAlertRules(t *testing.T) {
	promtool := needTool(t, "prometheus/usr/bin/promtool")
	runTool(t, promtool, "check", "rules", "../configs/alerts.yml")
	runTool(t, promtool, "test", "rules", "testdata/alerts_test.yml")
}

func TestDashboardQueriesParse(t *testing.T) {
	promtool := needTool(t, "prometheus/usr/bin/promtool")
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal(must(os.ReadFile("../configs/grafana.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("no panels: %v", err)
	}
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel%d_%d, expr: %q}\n", i, j, target.Expr)
		}
	}
	path := filepath.Join(t.TempDir(), "rules.yml")
	if err := os.WriteFile(path, []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	runTool(t, promtool, "check", "rules", path)
}

func TestMonitoringNamesOnlySeriesThatExist(t *testing.T) {
	bridge := launchBridge(t, "obfs4", fmt.Sprint("-metrics=127.0.0.1:", freePort()), "-maxPerDay=1")
	port := regexp.MustCompile(`port (\d+)`).FindStringSubmatch(bridge.line("metrics are at"))[1]
	response, err := http.Get("http://127.0.0.1:" + port + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	served := string(must(io.ReadAll(response.Body)))
	for _, file := range []string{"alerts.yml", "grafana.json"} {
		for _, name := range regexp.MustCompile(`chameleon_\w+`).FindAllString(string(must(os.ReadFile("../configs/"+file))), -1) {
			if !strings.Contains(served, "# TYPE "+name+" ") {
				t.Errorf("%s names %s, which the proxy does not serve", file, name)
			}
		}
	}
}
