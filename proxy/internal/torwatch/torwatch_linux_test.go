package torwatch

import (
	"context"
	"fmt"
	"os"
	"testing"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// heard takes the Bridge lines of each reload.
type heard chan string

func (h heard) Reloaded(config torconf.Config, _ error) { h <- fmt.Sprint(bridges(config)) }
func (heard) Polled(torconf.Config)                     {}

type rig struct {
	*Watcher
	t   *testing.T
	dir string
}

func newRig(t *testing.T, torrc string, others ...string) rig {
	dir := t.TempDir()
	for _, name := range others {
		write(t, dir+"/"+name, "")
	}
	write(t, dir+"/torrc", os.Expand(torrc, func(string) string { return dir }))
	r := rig{New(Source{Defaults: dir + "/defaults", Torrc: dir + "/torrc"}), t, dir}
	if !r.SeesReloads() {
		t.Fatal("inotify is not to be had")
	}
	t.Cleanup(r.sensor.close)
	return r
}

func (r rig) read(names ...string) {
	for _, name := range names {
		if _, err := os.ReadFile(r.dir + "/" + name); err != nil {
			r.t.Fatal(err)
		}
	}
}

// want takes "" for no reload.
func (r rig) want(after, lines string) {
	r.t.Helper()
	h := make(heard, 1)
	r.tellOfReload(h)
	close(h)
	if got := <-h; got != lines {
		r.t.Errorf("after %s: heard %q, want %q", after, got, lines)
	}
}

func TestOnlyAnothersReadIsAReload(t *testing.T) {
	r := newRig(t, "Bridge a")
	r.want("the start", "")
	write(t, r.dir+"/torrc", "Bridge b")
	r.want("an edit", "")
	if config, _ := r.Current(); config.Last("Bridge").Value != "b" {
		t.Errorf("the edit is not seen: %v", config)
	}
	r.want("our own read", "")
	r.read("torrc")
	r.want("a read", "[b]")
	r.want("nothing more", "")

	r.read("torrc")
	write(t, r.dir+"/torrc", "Bridge c")
	r.want("a read in order to edit", "")

	write(t, r.dir+"/new", "Bridge d")
	if err := os.Rename(r.dir+"/new", r.dir+"/torrc"); err != nil {
		t.Fatal(err)
	}
	r.read("torrc")
	r.want("a replacement and a read", "[d]")

	write(t, r.dir+"/torrc", "Bridge e")
	r.read("torrc")
	_, _ = r.Current()
	r.want("a read beside ours", "[e]")
}

func TestAWitnessTellsTorFromOtherReaders(t *testing.T) {
	for witness, torrc := range map[string]string{"defaults": "Bridge a", "log": "Bridge a\nLog notice file $DIR/log"} {
		r := newRig(t, torrc, witness)
		r.read("torrc")
		r.want("a read of the torrc alone", "")
		r.read("torrc", witness)
		r.want("a read with "+witness, "[a]")
	}

	r := newRig(t, "Log notice file $DIR/old", "old", "new")
	write(t, r.dir+"/torrc", "Bridge a\nLog notice file "+r.dir+"/new")
	r.read("torrc", "new")
	r.want("a reload that moves the only witness", "[a]")
}

func TestTwoProxiesOfOneTorDoNotWakeEachOther(t *testing.T) {
	r := newRig(t, "Bridge a", "defaults")
	other := New(r.source)
	defer other.sensor.close()
	r.tellOfReload(make(heard, 1)) // its start read all, as tor would
	write(t, r.dir+"/torrc", "Bridge b")
	_, _ = other.Current()
	r.want("the other's poll", "")
}

func TestRunTellsOfAReloadAndEnds(t *testing.T) {
	r := newRig(t, "Bridge a")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	h := make(heard)
	go r.Run(ctx, h)
	r.read("torrc")
	if got := <-h; got != "[a]" {
		t.Error(got)
	}
}
