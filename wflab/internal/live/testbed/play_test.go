package testbed

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func oneFile(name string, bytes int) page.Site {
	return page.Site{Name: name, Recordings: []page.Page{{Hosts: []page.Host{{}}, Requests: []page.Request{{After: page.Start, Up: 100, Down: bytes}}}}}
}

func TestPlayedPagesMeetTheCircuitAndResume(t *testing.T) {
	needTor(t)
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	const roundTrip, rate = 400 * time.Millisecond, 4e6
	cfg := Config{
		Proxy: buildProxy(t), Specs: []Spec{{Transport: "null"}}, Copies: 2,
		Link: &tap.Path{Delay: 5 * time.Millisecond}, Circuit: page.Circuit{RoundTrip: roundTrip, Rate: rate},
	}
	set := page.Set{Sites: []page.Site{oneFile("small.test", 240_000), oneFile("large.test", 2_000_000), oneFile("done", 1000)}}
	// A visit goes on until its stream has timed out, which is later than a link falls idle.
	const idle = 6 * time.Second
	for _, site := range set.Sites {
		site.Recordings[0].Hosts[0].Idle = idle
	}
	set.Sites[0].Recordings[0].Hosts[0].TLS = true
	job := Job{Dir: t.TempDir(), Visits: 1, Timeout: 2 * time.Minute}
	var err error
	job.Play, err = NewPlay(job.Dir, set, 1)
	must(err)
	part, err := job.open(cfg, cfg.Specs[0], 0)
	must(err)
	must(part.Add("done-0", trace.Trace{{Dir: trace.Up}}, recording.Visit{LoadTime: time.Hour}))

	must(Browse(ctx, cfg, Site{}, job))
	large, _ := set.Loads(page.Draws{Loads: 1, Seed: 1})[1].Draw()
	for name, least := range map[string]time.Duration{
		// After the stream's opening, this takes three of Vegas's windows. A
		// delay outside the circuit would be met only twice in all.
		"small.test-0": 4 * roundTrip,
		"large.test-0": 2*roundTrip + time.Duration(float64(8*large.Bytes())/rate*float64(time.Second)),
		"done-0":       time.Hour,
	} {
		if v, err := part.Visit(name); err != nil || v.LoadTime < least {
			t.Errorf("%s took %v, want at least %v: %v", name, v.LoadTime, least, err)
		}
	}

	// The exit has the answer after two and a half round trips. Its notice and END follow.
	traces, err := dataset.Open(part.Traces(), dataset.Options{})
	must(err)
	defer traces.Close()
	cells, err := traces.Load(slices.IndexFunc(traces.Entries, func(e dataset.Entry) bool { return e.Name == "small.test-0" }))
	must(err)
	if late := slices.DeleteFunc(cells, func(c trace.Cell) bool { return c.Time < idle+2*roundTrip }); late.Count(trace.Down) < 2 {
		t.Errorf("the close is missing from the visit's end: %v", late)
	}
	if v, err := part.Visit("large.test-0"); err != nil || v.Most <= 0 || v.Most >= v.LoadTime {
		t.Errorf("%+v, %v", v, err)
	}

	cfg.Proxy = "missing" // with nothing left to do, no network starts
	must(Browse(ctx, cfg, Site{}, job))
	cfg.Circuit.Rate++
	if err := Browse(ctx, cfg, Site{}, job); err == nil || !strings.Contains(err.Error(), "other settings") {
		t.Errorf("another circuit gave %v", err)
	}
}

func TestTheDemoSaysHowFarAStoppedLoadGot(t *testing.T) {
	var table strings.Builder
	stopped := Load{Spec: Spec{Transport: "slow"}, Result: pageplay.Result{Time: time.Minute, Received: 0.999}, Stopped: true, Isolated: true}
	if err := WriteLoads(&table, []Load{stopped}); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"> 60.00 s", " 99%", "was stopped"} {
		if !strings.Contains(table.String(), want) {
			t.Errorf("no %q in:\n%s", want, &table)
		}
	}
}

func TestTheDemoSaysThatItLeavesOutATrickle(t *testing.T) {
	for text, want := range map[string]bool{"chameleon": true, "chameleon preset=steady": false, "chameleon quiet=1": false, "front": false} {
		spec, err := parseSpec(transports.Registry{}, text)
		var table strings.Builder
		if err == nil {
			err = WriteLoads(&table, []Load{{Spec: spec, Isolated: true}})
		}
		if err != nil || strings.Contains(table.String(), "for 210 s or more") != want || strings.Contains(table.String(), "rough") {
			t.Errorf("%s: %v\n%s", text, err, &table)
		}
	}
}

func TestOnlyALongRunOfTricklesIsAnnounced(t *testing.T) {
	for _, c := range []struct {
		spec            string
		visits, clients int
		want            string
	}{
		{"chameleon", 100, 0, "100 of them, 1 at once, take over 350 min"},
		{"chameleon preset=light linger=60", 11, 5, "take over 3 min"},
		{"chameleon", 2, 40, "2 at once, take over 3 min"},
		{"chameleon", 0, 5, ""},
		{"chameleon linger=1", 20, 1, ""},
		{"chameleon preset=steady", 100, 1, ""},
	} {
		spec, err := parseSpec(transports.Registry{}, c.spec)
		said := ""
		spec.WarnOfTrickle(c.visits, c.clients, func(line string) { said = line })
		if err != nil || !strings.Contains(said, c.want) || (said == "") != (c.want == "") {
			t.Errorf("%+v: %q, %v", c, said, err)
		}
	}
}
