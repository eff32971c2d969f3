package defense

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

func TestFiles(t *testing.T) {
	dir := t.TempDir()
	small, large := filepath.Join(dir, "small"), filepath.Join(dir, "large")
	if err := errors.Join(os.WriteFile(small, []byte("own"), 0o600), os.WriteFile(large, nil, 0o600), os.Truncate(large, MaxFileSize+1)); err != nil {
		t.Fatal(err)
	}
	builtin := File{Builtin: func() []byte { return []byte("built in") }}
	for _, c := range []struct {
		file       File
		path, want string
	}{
		{builtin, "", "built in"},
		{builtin, small, "own"},
		{builtin, large, "limit of 16 MiB"},
		{builtin, dir, "not a regular file"},
		{builtin, small + "?", "option model: stat"},
		{File{}, "", "wflab fit test DATA"},
		{File{Read: os.ReadFile}, large, "limit of 16 MiB"},
	} {
		c.file.Option = "model"
		d := Definition{Name: "test", Options: options.Schema{options.Text("model", "", "")}, File: &c.file}
		spec, err := d.Configure(options.Values{"model": c.path}.Args())
		got := string(spec.Data)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q: got %.80q, want %q", c.path, got, c.want)
		}
	}
}

func TestOnlyTheSimulatorTellsTheSite(t *testing.T) {
	var told string
	spec := Spec{Definition: Definition{
		NeedsSite: func(options.Values) bool { return true },
		PrepareForSites: func(options.Values, []byte) (SitePlans, error) {
			return func(site string) scheduler.Plan { told = site; return scheduler.Plan{} }, nil
		},
	}}
	if _, err := spec.Plan(); !errors.Is(err, ErrNeedsSite) {
		t.Errorf("a proxy got %v", err)
	}
	plans, err := spec.Plans()
	if err != nil {
		t.Fatal(err)
	}
	if plans("7"); told != "7" {
		t.Errorf("the defense was told %q", told)
	}
}
