package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
)

// private stands in a HAR's paths, cookies and bodies.
const private = "confidential"

// writeHAR saves a document that loads a script from a second host, and a picture.
// With bodies, the script asks for a file that was not recorded, and it is slow, so
// that the browser has preloaded the picture before the parser comes to it.
func writeHAR(t *testing.T, dir, site string, bodies bool) {
	type object = map[string]any
	var entries []object
	for i, r := range []struct{ url, version, kind, body string }{
		{"https://" + site + "/" + private, "h2", "text/html", `<!doctype html><link rel=icon href="data:,"><script src="https://cdn.test/` + private + `.js"></script><img src="/picture">` + private},
		{"https://cdn.test/" + private + ".js", "HTTP/1.1", "text/javascript", `new Image().src = "/unrecorded"`},
		{"https://" + site + "/picture", "h2", "image/png", ""},
	} {
		content, wait := object{"mimeType": r.kind}, 10
		if bodies && r.kind == "text/javascript" {
			wait = 4000
		}
		if bodies {
			content["text"] = r.body
		}
		entries = append(entries, object{
			"startedDateTime": fmt.Sprintf("2026-01-01T00:00:00.%d00Z", 2*i), "time": wait + 90, "timings": object{"wait": wait},
			"request": object{"url": r.url, "headersSize": 500},
			"response": object{
				"status": 200, "httpVersion": r.version, "headersSize": 200, "bodySize": max(len(r.body), 400_000*(i-1)), "content": content,
				"headers": []object{{"name": "Set-Cookie", "value": private + "=1"}, {"name": "Keep-Alive", "value": "timeout=1"}},
			},
		})
	}
	text, _ := json.Marshal(object{"log": object{"entries": entries}})
	if err := os.WriteFile(filepath.Join(dir, site+".har"), text, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestFirefoxCollectsADatasetOverALossyLink(t *testing.T) {
	firefox, err := browse.Find(browse.Firefox)
	_, noTor := exec.LookPath("tor")
	_, noTshark := exec.LookPath("tshark")
	if err := errors.Join(err, firefox.CheckTrust(), noTor, noTshark, testbed.TryPackets("cubic")); err != nil && os.Getenv("CI") == "" {
		t.Skipf("SKIPPED, so no dataset was collected: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	hars, out := t.TempDir(), t.TempDir()
	writeHAR(t, hars, "bodies.test", true)
	writeHAR(t, hars, "sizes.test", false)
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	command := []string{"testbed", "browse", hars, "--proxy", buildProxy(t), "--browser=firefox", "--loss=1", "--pcap", "-d=null", "--visits=1", "--clients=1", "--stay=3s", "-o", out}
	printed := runLab(t, 0, "2 of 2 visits", command...)
	runLab(t, 1, "other settings", append(command, "--loss=2")...)
	if resumed := runLab(t, 0, "null, simulated", command...); strings.Contains(resumed, "loaded in") {
		t.Errorf("a finished run made more visits:\n%s", resumed)
	}
	notes := strings.Join(readResults(t, out).Runs[0].Notes, "\n")
	if !strings.Contains(notes, "1 of 4 requests found no match") || !strings.Contains(notes, "lost 1% of its packets, under CUBIC") {
		t.Error(notes)
	}

	err = filepath.WalkDir(out, func(path string, _ fs.DirEntry, err error) error {
		if data, _ := os.ReadFile(path); bytes.Contains(data, []byte(private)) || bytes.Contains(data, []byte("cdn.test")) {
			t.Errorf("%s holds a part of a HAR", path)
		}
		return err
	})
	if err != nil || strings.Contains(printed, private) {
		t.Errorf("%v\n%s", err, printed)
	}

	traces, captures := cellsIn(t, filepath.Join(out, "null", "traces"), 0), cellsIn(t, filepath.Join(out, "null", "pcap"), 557)
	for name, cells := range traces {
		if got := captures[name]; len(traces) != 2 || cells < 700 || cells > 1200 || got < cells*9/10 || got > cells*11/10 {
			t.Errorf("%s has %d cells, and its capture %d", name, cells, got)
		}
	}
	packets, err := exec.Command("tshark", "-n", "-r", filepath.Join(out, "null", "pcap", "sizes.test-0.pcap"), "-Y", "tcp.len > 0").Output()
	if n := bytes.Count(packets, []byte("\n")); err != nil || n < 250 {
		t.Errorf("tshark found %d packets with data: %v", n, err)
	}
}

func cellsIn(t *testing.T, dir string, cellSize int) map[string]int {
	set, err := dataset.Open(dir, dataset.Options{CellSize: cellSize})
	if err != nil {
		t.Fatal(err)
	}
	defer set.Close()
	cells := map[string]int{}
	for i, e := range set.Entries {
		visit, err := set.Load(i)
		if err != nil {
			t.Fatal(err)
		}
		cells[fmt.Sprint(set.SiteName(e), "-", e.Visit)] = len(visit)
	}
	return cells
}
