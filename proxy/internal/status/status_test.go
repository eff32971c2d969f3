package status

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func serve(t *testing.T, dir string, link Link) *Server {
	t.Helper()
	s, err := Serve(dir, func() Report { return Report{Role: Client, Links: []Link{link}} })
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestProxiesThatShareADirectoryGiveOneAnswer(t *testing.T) {
	data := filepath.Join(t.TempDir(), strings.Repeat("long ", 30))
	dir := filepath.Join(data, "pt_state")
	if err := os.MkdirAll(filepath.Join(dir, folderName), 0o777); err != nil {
		t.Fatal(err)
	}
	killed := serve(t, dir, Link{Transport: "killed"})
	killed.listener.Close()
	if err := os.Chtimes(killed.path, time.Time{}, time.Now().Add(-time.Hour)); err != nil {
		t.Fatal(err)
	}
	if _, err := Ask(dir); err == nil || !strings.Contains(err.Error(), "no proxy is running") {
		t.Error(err)
	}

	a, b := serve(t, dir, Link{Transport: "front", Defended: true, Torrc: Differs}), serve(t, dir, Link{Transport: "obfs4", Torrc: Same})
	for _, asked := range []string{dir, data} {
		if r, err := Ask(asked); err != nil || len(r.Links) != 2 || !r.Undefended || !r.Differs || !strings.HasPrefix(r.String(), "NOT PROTECTED") {
			t.Errorf("%+v, %v", r, err)
		}
	}
	for _, path := range []string{a.path, filepath.Dir(a.path)} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("others can use %s: %v", path, err)
		}
	}
	b.Close()
	if r, err := Ask(dir); err != nil || r.Undefended {
		t.Errorf("%+v, %v", r, err)
	}
	a.Close()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func FuzzText(f *testing.F) {
	f.Add(`{"role":"client","links":[{"transport":"a","defended":true,"changes":["x=\u001b[2J\n"]}],"today":[{"padding_cap":{}}]}`)
	f.Add(`{"role":"bridge","transports":[{"running":true,"offered":[{}]}],"day_budget":{"limit_bytes":1}}`)
	f.Fuzz(func(t *testing.T, text string) {
		var r Report
		_ = json.Unmarshal([]byte(text), &r)
		r.sumUp()
		words := r.String()
		if strings.ContainsFunc(words, func(c rune) bool { return unicode.IsControl(c) && c != '\n' }) || strings.HasPrefix(words, "Protected") && (r.Differs || r.Undefended) && r.Ports == nil {
			t.Errorf("%q", words)
		}
	})
}
