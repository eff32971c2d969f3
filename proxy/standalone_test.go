package proxy

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestStandalone(t *testing.T) {
	for _, name := range []string{"obfs4", "front"} {
		state := filepath.Join(t.TempDir(), "new state")
		server := launch(t, "-server="+name, "-listen=127.0.0.1:0", "-target="+serve(t, "127.0.0.1", echo), "-state="+state)
		server.stdin.Close()
		for _, line := range []string{server.line(name + " 127.0.0.1:"), filepath.Join(state, name+"_bridgeline.txt")} {
			client := launch(t, "-client="+line, "-listen=127.0.0.1:0")
			echoToTheEnd(t, dial(t, client.line("127.0.0.1:")), 100_000)
			_ = client.cmd.Process.Signal(os.Interrupt)
			client.wantExit(0)
		}
	}
}

func TestStandaloneMistakes(t *testing.T) {
	for words, want := range map[string]string{
		"-listen a":                        "one of -server and -client",
		"-server null":                     "-listen is missing",
		"-server null -listen a":           "-target is missing",
		"-server null -listen a -target b": "-state is missing",
		"-client l -listen a -target b":    "-target is for the server",
		"-client l -listen a -traceLog":    "-state is missing",
		"-client l -listen a -maxPerDay 1": "-state is missing",
		"-server front w-min=2 -listen a":  "put quotes around",
		"-metrics 0.0.0.0:9052":            "loopback",
	} {
		if _, err := parseFlags(strings.Fields(words)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", words, err, want)
		}
	}
	client := launch(t, "-client=front 127.0.0.1:1", "-listen=127.0.0.1:0")
	if client.wantExit(1); !strings.Contains(client.stderr.String(), "option cert is missing") {
		t.Error(client.stderr.String())
	}
	underTor := launch(t, "-listen=127.0.0.1:0", "-client=l", "CLIENT_TRANSPORTS=null")
	underTor.line("ENV-ERROR", "without tor")
}

func TestMetricsAreServed(t *testing.T) {
	bridge := launchBridge(t, "null", "-metrics=127.0.0.1:0")
	ping(t, launchClient(t, "null").connect(bridge, "null"))
	address := "127.0.0.1:" + regexp.MustCompile(`port (\d+)`).FindStringSubmatch(bridge.line("metrics are at"))[1]
	response, err := http.Get("http://" + address + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if page := string(must(io.ReadAll(response.Body))); !strings.Contains(page, `chameleon_connections_total{transport="null"} 0`) {
		t.Error(page)
	}
	second := launchBridge(t, "null", "-metrics="+address)
	second.line("running without metrics")
	second.method("null")
}
