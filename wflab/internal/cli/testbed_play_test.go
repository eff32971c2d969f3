package cli

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// fakePlayed records loads that are the simulator's, but twice as slow under front.
func fakePlayed(t *testing.T, loads int) (dir string) {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var set page.Set
	for i, name := range []string{"a.test", "b-2.test"} {
		p := page.Page{Hosts: []page.Host{{TLS: true}}, Requests: []page.Request{{After: page.Start, Up: 500, Down: 50_000 + i*200_000}}}
		set.Sites = append(set.Sites, page.Site{Name: name, Recordings: []page.Page{p}})
	}
	dir = t.TempDir()
	must(recording.SavePages(dir, set))
	setup := recording.Setup{Workload: recording.Play, Link: &tap.Path{Delay: 25 * time.Millisecond}, Circuit: testbed.DefaultCircuit(), Seed: 5, Source: set.Hash()}
	for name, slower := range map[string]time.Duration{"null": 1, "front": 2} {
		part, err := recording.Open(dir, name, setup)
		must(err)
		spec, err := defenses.Parse(name)
		must(err)
		sim, err := simulator.New(spec, simulator.DefaultNetwork(), setup.Seed)
		must(err)
		for _, load := range set.Loads(page.Draws{Loads: loads, Seed: setup.Seed, Circuit: setup.Circuit}) {
			cells, stats, err := sim.Load(load)
			must(err)
			must(part.Add(load.Name, cells, recording.Visit{LoadTime: slower * stats.ToLastReal}))
		}
	}
	return dir
}

func TestAPlayedReportSetsTheSimulatorBesideEachRow(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	for loads, want := range map[int]string{1: "Only costs were measured", 5: "Accuracy %"} {
		dir := fakePlayed(t, loads)
		runLab(t, 0, want, "testbed", "report", dir, "--trees=5")
		run := readResults(t, dir).Runs[0]
		if shared := run.Split.Recordings != nil; shared != (loads > 1) || run.Protocol.Pauses != page.CutPauses {
			t.Errorf("%d loads: the report says %+v of its recordings, and %q of its pauses", loads, run.Split.Recordings, run.Protocol.Pauses)
		}
		var labels []string
		for _, row := range run.Rows {
			if labels = append(labels, row.Label); (len(row.Scores) > 0) != (loads > 1) {
				t.Errorf("%d loads: %s has %d scores", loads, row.Label, len(row.Scores))
			}
		}
		if !slices.Equal(labels, []string{"null, live", "null, simulated", "front, live", "front, simulated"}) {
			t.Fatal(labels)
		}
		live, simulated := run.Rows[2].Cost, run.Rows[3].Cost
		if math.Abs(live.Time.Value-2*simulated.Time.Value-1) > 1e-6 || live.Bandwidth != simulated.Bandwidth || live.Bandwidth.Value < 1 {
			t.Errorf("live %+v, simulated %+v", live, simulated)
		}
		if notes := strings.Join(run.Notes, "\n"); strings.Count(notes, "off by more than 15%") != 1 || !strings.Contains(notes, "(-50.0%)") {
			t.Error(notes)
		}
	}
}

func TestAnUnfinishedRecordingIsSplitOnTheVisitsThatAllRowsHave(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	dir := fakePlayed(t, 10)
	late, _ := filepath.Glob(filepath.Join(dir, "front", "*", "*-[5-9]*"))
	for _, path := range late {
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
	}
	runLab(t, 0, "lacks them: 10 of 20", "testbed", "report", dir, "--trees=5")
	if run := readResults(t, dir).Runs[0]; run.Split.Train != 8 || run.Split.Test != 2 || run.Rows[2].DataHash == "" || run.Rows[3].DataHash != "" {
		t.Errorf("%+v", run.Split)
	}
}

func TestARecordingOfCutPagesResumesAsOne(t *testing.T) {
	dir, set := t.TempDir(), har.Builtin().FirstSites(1).With(page.CutPauses)
	play, err := testbed.NewPlay(dir, set, 1)
	if err != nil {
		t.Fatal(err)
	}
	circuit := testbed.DefaultCircuit()
	part, err := recording.Open(dir, "null", recording.Setup{
		Workload: recording.Play, Link: &tap.Path{Delay: 25 * time.Millisecond}, Circuit: circuit, RoundTrip: circuit.RoundTrip, Seed: 1, Source: play.Hash,
	})
	if err == nil {
		err = part.Add(play.Sites[0]+"-0", trace.Trace{{Dir: trace.Up}, {Time: time.Second, Dir: trace.Down}}, recording.Visit{LoadTime: time.Second})
	}
	if err != nil {
		t.Fatal(err)
	}
	command := []string{"testbed", "play", "--proxy=unused", "--sites=1", "-d=null", "-o", dir}
	runLab(t, 0, "goes on so", command...)
	runLab(t, 0, "Pauses are cut", append(command, "--pauses=cut")...)
	runLab(t, 1, "other settings", append(command, "--pauses=keep")...)
}

func TestPlayRefusesBeforeItStarts(t *testing.T) {
	out := t.TempDir()
	for want, flag := range map[string]string{
		"twice --delay":   "--delay=200ms",
		"--circuit needs": "--circuit=",
		"--loads":         "--loads=0",
		"--sites":         "--sites=-1",
		"--clients":       "--clients=0",
		"use null":        "-d=obfs4",
	} {
		runLab(t, 1, want, "testbed", "play", "--proxy=unused", "-o", out, flag)
	}
	runLab(t, 1, "other settings", "testbed", "play", "--proxy=unused", "-o", fakePlayed(t, 1))
}
