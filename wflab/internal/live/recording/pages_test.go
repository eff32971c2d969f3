package recording

import (
	"reflect"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func onePage(name string, host int) page.Set {
	p := page.Page{Hosts: []page.Host{{}}, Requests: []page.Request{{Host: host, After: page.Start, Up: 1, Down: 1}}}
	return page.Set{Sites: []page.Site{{Name: name, Recordings: []page.Page{p}}}}
}

func TestPagesAreKeptOnceTheyHaveVisits(t *testing.T) {
	dir, set := t.TempDir(), onePage("a", 0)
	for _, s := range []page.Set{onePage("b", 0), set} {
		if err := SavePages(dir, s); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := Open(dir, "null", Setup{Workload: Play, Source: set.Hash()}); err != nil {
		t.Fatal(err)
	}
	if err := SavePages(dir, onePage("b", 0)); err == nil || !strings.Contains(err.Error(), "other settings") {
		t.Errorf("other pages gave %v", err)
	}
	if got, err := ReadPages(dir, set.Hash()); err != nil || !reflect.DeepEqual(got, set) {
		t.Errorf("%+v, %v", got, err)
	}
	if _, err := ReadPages(dir, "another hash"); err == nil {
		t.Error("pages with another hash were read")
	}
}

func TestUnsoundPagesAreRefused(t *testing.T) {
	for want, set := range map[string]page.Set{
		"name":            onePage("../a", 0),
		"impossible host": onePage("a", 1),
		"no page":         {Sites: []page.Site{{Name: "a"}}},
	} {
		dir := t.TempDir()
		if err := SavePages(dir, set); err != nil {
			t.Fatal(err)
		}
		if _, err := ReadPages(dir, set.Hash()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
