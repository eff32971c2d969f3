package model

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/defenses/internal/container"
)

// text returns a machine that is known by its number, with edges from its first state.
func text(t testing.TB, number uint64, states, edges int) string {
	m := maybenot.Machine{FreePadding: number, States: make([]maybenot.State, states)}
	for to := range uint32(edges) {
		m.States[0].Edges[maybenot.Signal] = append(m.States[0].Edges[maybenot.Signal], maybenot.Edge{To: to, Probability: 1e-4})
	}
	text, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// filler puts machines in the places of <1>, <2> and <3>.
func filler(t testing.TB) *strings.Replacer {
	return strings.NewReplacer("<1>", text(t, 1, 1, 0), "<2>", text(t, 2, 1, 0), "<3>", text(t, 3, 1, 0))
}

func numbers(list []Defense) string {
	all := make([][2][]uint64, len(list))
	for i, d := range list {
		for role, side := range d {
			for _, m := range side {
				all[i][role] = append(all[i][role], m.FreePadding)
			}
		}
	}
	return fmt.Sprint(all)
}

const (
	lines = "client <1>\nserver <2>\nclient <3>\n"
	// readable is the same as list.
	readable = "version 2\ndefense # one\nclient machine\n free-padding 1\n\n state a # idle\nserver <2>\nCLIENT Machine\nfree-padding 3\nstate a\n" +
		"defense\nserver machine\nstate a\nfree-padding 1"
	list = `{"client":["<1>","<3>"],"server":["<2>"],"note":"private"}` + "\n" + `{"client":[],"server":["<1>"],"note":null}` + "\n"
)

func TestForms(t *testing.T) {
	const one, two = "[[[1 3] [2]]]", "[[[1 3] [2]] [[] [1]]]"
	fill := filler(t)
	for file, want := range map[string]string{
		lines: one, "# mine\nversion 1\n\n  Client\t<1>  # first\nSERVER\u00a0<2>\n \nclient <3>": one,
		"server machines of mine\n" + list: two, list: two, readable: two, "\n\ntitle\n\n" + list + "\n# the end": two,
	} {
		file = fill.Replace(file)
		wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(file)
		for _, saved := range []string{file, "\ufeff" + file, strings.ReplaceAll(file, "\n", "\r\n"), strings.ReplaceAll(file, "\n", "\r"), wide} {
			got, err := Parse("f", []byte(saved))
			if err != nil || numbers(got) != want {
				t.Fatalf("%q gave %s, %v; want %s", saved, numbers(got), err, want)
			}
			sent, _ := Encode(got)
			body, _, _ := container.Open(sent, kind, version)
			if again, err := Decode(sent); err != nil || !reflect.DeepEqual(again, got) || strings.Contains(string(body), "private") {
				t.Fatalf("%q was sent as %s: %v", saved, body, err)
			}
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	fill := filler(t)
	large := ""
	for i := range uint64(3) {
		large += "client " + text(t, i, 50_000, 0) + "\n"
	}
	for file, want := range map[string]string{
		"# nothing\n":               "f: there is no machine",
		"\x00":                      "f: this is not plain text",
		"<1>":                       "f:1: a line must be the word client",
		"client <1>\n\nbridge <2>":  "f:3: a line must be",
		"client <1> <2>":            "f:1: a line must be",
		"version 3\n" + lines:       "f:1: this release reads only versions 1 and 2",
		lines + "server 02eNpj":     "f:4: the machine's string is damaged",
		"server 02eNpjYMAAAAATAAE=": "f:1: the machine has 0 states",
		"client <1>\n" + list:       "f:1: after its title",
		"client 03eNpj\n" + list:    "f:1: after its title",
		list + `{"client":["03eNpj"],"server":[]}`:                             "f:3: client machine 1: the machine is in Maybenot's newer format 03",
		"client machine\nstate a":                                              `f:1: a file with readable machines or several defenses must begin with the line "version 2"`,
		"version 1\ndefense\n" + lines:                                         "f:2: a file with readable",
		"version 2\nstate a":                                                   "f:2: a line must be",
		"version 2\nclient machine\n" + lines:                                  "f:2: the machine has 0 states",
		"version 2\ndefense\ndefense\n" + lines:                                "f:2: there is no machine",
		readable + "\ndefense":                                                 "f:15: there is no machine",
		readable + "\n\npad after 5":                                           "f:16: expected a time",
		readable + "\non Signal go b\nstate c":                                 "f:15: the machine has no state b",
		"version 2\n" + strings.Repeat("client machine\nstate a\n", maxSide+1): "f:34: one end has more than the limit",
		strings.Repeat("\n", maxListLength+1):                                  "f is larger than the limit of 16 MiB",
		"title\nmore\n" + list:                                                 "f:2: after its title",
		list + `{"client":["<1>"],"servers":[]}`:                               "f:3: after its title",
		list + `{"client":["<1>"],`:                                            "f:3: after its title",
		list + `{"client":[],"server":[]}`:                                     "f:3: there is no machine",
		list + `{"client":[],"server":["<1>","78"]}`:                           "f:3: server machine 2: the machine is in Maybenot's format 1",
		`{"version":"1","defenses":[]}`:                                        "f:1: this is one of Maybenot's releases",
		strings.Repeat("client <1>\n", maxSide+1):                              "f:17: one end has more than the limit",
		"client " + text(t, 1, 300, maxEdges+1):                                "f:1: state 0 has more than the limit of 256 edges",
		large:                                                                  "f:3: the list passes its limit",
	} {
		if _, err := Parse("f", []byte(fill.Replace(file))); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.80q: got %v, want %q", file, err, want)
		}
	}
	// The message that names a defense has two bytes for it.
	if full := (builder{list: make([]Defense, 1<<16)}); full.begin() == nil {
		t.Error("a list can grow past 65,536 defenses")
	}
}

func TestAClientReadsNoTextFromABridge(t *testing.T) {
	sent, _ := container.Seal(kind, version, []byte(filler(t).Replace(readable)))
	if _, err := Decode(sent); err == nil || !strings.Contains(err.Error(), "JSON object") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(filler(f).Replace(readable))
	f.Add(filler(f).Replace(lines))
	f.Add(filler(f).Replace("title\n" + list))
	f.Fuzz(func(t *testing.T, file string) {
		got, err := Parse("f", []byte(file))
		if err != nil {
			return
		}
		sent, _ := Encode(got)
		if again, err := Decode(sent); err != nil || numbers(again) != numbers(got) {
			t.Errorf("%s became %s, %v", numbers(got), numbers(again), err)
		}
	})
}
