package machines

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

const (
	sample = `machine
free-padding 7
padding-fraction 0.25
state first
on NormalSent go second 0.75, end 0.25
state second
pad after Uniform(1ms, 2ms) plus 500us replace limit Poisson(4) max 9
counter b set copy
state third
block after 0 for 3s
`
	twoDefenses = "version 2\ndefense\nclient " + sample + "defense\nserver " + sample
)

func read(t *testing.T, text string) *List {
	t.Helper()
	list, err := Read("f", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return list
}

func TestExplanation(t *testing.T) {
	const want = "It pads freely for 7 cells, and then for at most 25% of what is sent, and within the option padding-fraction. " +
		"State 0: do nothing. when data is queued (NormalSent): go to 1 (75%), end for this visit (25%) " +
		"State 1: send a dummy after 1.5ms to 2.5ms; a waiting cell may take its place; limit Poisson(4), at most 9; set counter B to counter A. " +
		"State 2, which it never reaches: block at once, for 3s."
	var out strings.Builder
	read(t, twoDefenses).Explain(&out)
	if got := strings.Join(strings.Fields(out.String()), " "); !strings.HasSuffix(got, want) {
		t.Errorf("got %s", got)
	}
}

func TestDiagramOfTheChosenDefense(t *testing.T) {
	list := read(t, twoDefenses)
	if list.Show(0) == nil || list.Show(3) == nil || list.Show(2) != nil {
		t.Error("the defenses are numbers 1 and 2")
	}
	diagram := string(list.Diagram())
	for _, want := range []string{
		`label="The server's machine 1`, `m1_0 -> m1_1 [label=" NormalSent (75%) "]`, `m1_2 [label="State 2\nblock at once, for 3s"]`, `m1_4294967295 [label=end`,
	} {
		if !strings.Contains(diagram, want) || strings.Contains(diagram, "client") {
			t.Errorf("want %s, and no client, in: %s", want, diagram)
		}
	}
}

// contents leaves out the strings, since one machine can be compressed in many ways.
func contents(list *List) [][2][]*maybenot.Machine {
	all := make([][2][]*maybenot.Machine, len(list.defenses))
	for i, d := range list.defenses {
		for role, side := range d {
			for _, m := range side {
				all[i][role] = append(all[i][role], m.Machine)
			}
		}
	}
	return all
}

func TestEveryFormHoldsTheSameMachines(t *testing.T) {
	files := []string{twoDefenses, read(t, twoDefenses).defenses[0][0][0].Text}
	examples, _ := filepath.Glob("../../../configs/*.machines")
	for _, path := range examples {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, string(text))
	}
	if len(examples) < 2 {
		t.Errorf("the examples are %q", examples)
	}
	for _, file := range files {
		first := read(t, file)
		list := first
		for _, form := range []string{"text", "strings", "list", "text", "list", "strings", "text"} {
			converted, err := list.Convert(form)
			if err != nil {
				t.Fatal(err)
			}
			if list = read(t, string(converted)); !InText(string(converted)) || list.Warning() != "" || !reflect.DeepEqual(contents(list), contents(first)) {
				t.Fatalf("%s\nbecame\n%s", file, converted)
			}
		}
	}
}

func TestATextTooLargeToReadIsNotWritten(t *testing.T) {
	large, err := (&maybenot.Machine{States: make([]maybenot.State, 60_000)}).Encode()
	if err != nil {
		t.Fatal(err)
	}
	list := read(t, strings.Repeat(`{"client":["`+large+`"],"server":[]}`+"\n", 1000))
	if _, err := list.Convert("text"); err == nil || !strings.Contains(err.Error(), "limit of 16 MiB") {
		t.Errorf("got %v", err)
	}
}
