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
	m := maybenot.Machine{States: []maybenot.State{{Action: &maybenot.Action{Kind: maybenot.SendPadding}}}}
	m.States[0].Edges[maybenot.NormalSent] = []maybenot.Edge{{Probability: 1}}
	text, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestAMachineIsExplainedWhereverItStands(t *testing.T) {
	const (
		want     = "State 0: send a dummy at once. when data is queued (NormalSent): go to 0"
		readable = "version 2\nserver machine\nstate only\npad after 0\non NormalSent go only\n"
	)
	text, path := machineText(t), filepath.Join(t.TempDir(), "machines")
	if err := os.WriteFile(path, []byte(readable), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, r := range map[string]*Report{
		"a string": Line(transports.Registry{}, text), "a line": Line(transports.Registry{}, "client "+text),
		"a file of one": file(t, text+"\r\n"), "a file": file(t, "\ufeff# mine\nserver "+text), "readable text": file(t, readable),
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
		"mistake: the machine's string is damaged":              Line(transports.Registry{}, machineText(t)[:22]),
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
