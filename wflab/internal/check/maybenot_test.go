package check

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/transports"
)

func machineText(t *testing.T) string {
	m := maybenot.Machine{FreePadding: 7, PaddingFraction: 0.25, States: make([]maybenot.State, 3)}
	m.States[0].Edges[maybenot.NormalSent] = []maybenot.Edge{{To: 1, Probability: 0.75}, {To: maybenot.ToEnd, Probability: 0.25}}
	m.States[1].Action = &maybenot.Action{
		Kind: maybenot.SendPadding, Replace: true, Timeout: maybenot.Dist{Params: [3]float64{1000, 2000}, Start: 500},
		Limit: &maybenot.Dist{Kind: maybenot.Poisson, Params: [3]float64{4}, Max: 9},
	}
	m.States[1].Counters[1] = &maybenot.Counter{Operation: maybenot.Set, Copy: true}
	m.States[2].Action = &maybenot.Action{Kind: maybenot.BlockOutgoing, Duration: maybenot.Constant(3e6)}
	text, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestAMachineIsExplainedWhereverItStands(t *testing.T) {
	const want = "It pads freely for 7 cells, and then for at most 25% of what is sent, and within the option padding-fraction. " +
		"State 0: do nothing. when data is queued (NormalSent): go to 1 (75%), end for this visit (25%) " +
		"State 1: send a dummy after 1.5ms to 2.5ms; a waiting cell may take its place; limit Poisson(4), at most 9; set counter B to counter A. " +
		"State 2, which it never reaches: block at once, for 3s."
	text, path := machineText(t), filepath.Join(t.TempDir(), "machines")
	if err := os.WriteFile(path, []byte("server "+text), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, r := range map[string]*Report{
		"a string": Line(transports.Registry{}, text), "a line": Line(transports.Registry{}, "client "+text), "a file of one": file(t, text+"\r\n"), "a file": file(t, "\ufeff# mine\nserver "+text),
		"a list":  file(t, "title\n"+`{"client":["`+text+`"],"server":[]}`),
		"a torrc": file(t, strings.ReplaceAll(bridgeHead, "obfs4", "maybenot")+"ServerTransportOptions maybenot machines="+path),
	} {
		if got := render(t, r); !strings.Contains(got, want) || name != "a torrc" && len(r.findings) > 0 {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestFaultyMachines(t *testing.T) {
	idle, err := (&maybenot.Machine{States: make([]maybenot.State, 1)}).Encode()
	if err != nil {
		t.Fatal(err)
	}
	for want, r := range map[string]*Report{
		"mistake: the machine's string is damaged":              Line(transports.Registry{}, machineText(t)[:30]),
		":2: a line must be":                                    file(t, "client "+idle+"\nbridge "+idle),
		"mistake: the machine is in Maybenot's newer format 03": Line(transports.Registry{}, "03"+idle[2:]),
		":1: the machine is in Maybenot's newer format 04":      file(t, "server 04"+idle[2:]),
		"newer format 12":                                       file(t, "12"+idle[2:]+"\n"),
		"warning: defense 1 never pads or blocks":               file(t, "client "+idle),
		"mistake: the machine is in Maybenot's form":            Line(transports.Registry{}, "789c"+strings.Repeat("00", 30)),
	} {
		if got := render(t, r); !strings.Contains(got, want) {
			t.Errorf("no %q in: %s", want, got)
		}
	}
}

func TestDiagramOfTheChosenDefense(t *testing.T) {
	text := machineText(t)
	r := file(t, `{"client":["`+text+`"],"server":[]}`+"\n"+`{"client":[],"server":["`+text+`"]}`)
	if r.ShowDefense(0) == nil || r.ShowDefense(3) == nil || r.ShowDefense(2) != nil {
		t.Error("the defenses are numbers 1 and 2")
	}
	diagram, err := r.Diagram()
	for _, want := range []string{
		`label="The server's machine 1`, `m1_0 -> m1_1 [label=" NormalSent (75%) "]`, `m1_2 [label="State 2\nblock at once, for 3s"]`, `m1_4294967295 [label=end`,
	} {
		if err != nil || !strings.Contains(string(diagram), want) || strings.Contains(string(diagram), "client") {
			t.Errorf("want %s, and no client, in: %s%v", want, diagram, err)
		}
	}
}
