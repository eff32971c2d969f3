package transports

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/front"
	"github.com/chameleon-pt/chameleon/transports/base"
)

func TestEveryTransportAcceptsItsOwnLine(t *testing.T) {
	for _, name := range Names() {
		transport, err := Lookup(name)
		if err != nil || transport.Name() != name {
			t.Fatalf("%s: got %v, %v", name, transport, err)
		}
		server, err := transport.NewServer(base.Host{StateDir: t.TempDir()}, nil)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		line := server.BridgeArgs()
		if err := CheckClient(name, line); err != nil || len(line.String()) > 510 {
			t.Errorf("%s: the line %v: %v", name, line, err)
		}
		if CheckBridge(name, options.Args{"nonsense": "1"}) == nil {
			t.Errorf("%s takes an unknown option on the bridge", name)
		}
	}
	if _, err := Lookup("obfs5"); err == nil || !strings.Contains(err.Error(), "did you mean obfs4") {
		t.Errorf("got %v", err)
	}
}

func TestUnknownKeysOnABridgeLine(t *testing.T) {
	check := func(name, extra string) error {
		args, err := options.ParseArgs("cert=" + strings.Repeat("A", 70) + " " + extra)
		if err != nil {
			t.Fatal(err)
		}
		return CheckClient(name, args)
	}
	for _, name := range Names() {
		if err := check(name, "iat-mode=0 nonsense=1 version=3 url=a,b=c"); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		mistakes := []string{"cret=x", "CERT=x", "iat-mode=0 later=1,cert=x", strings.Repeat("B", 70) + "=="}
		if name != obfs4Name {
			mistakes = append(mistakes, "padding_cap=5", "PaddingCap=5", "pading-cap=5", "cap=5", "padding=5", "padding-cap-mb=5", "iat-mode=0;padding-cap=5")
		}
		mistakes = append(mistakes, map[string][]string{
			"obfs4": {"iatmode=2", "iat=2"}, "chameleon": {"prest=strong", "pol=x"}, "front": {"n-clients=9000"}, "regulator": {"R=300"},
		}[name]...)
		for _, mistake := range mistakes {
			if check(name, mistake) == nil {
				t.Errorf("%s passes over %s", name, mistake)
			}
		}
	}
}

func TestARegistryTakesOnlySoundDefenses(t *testing.T) {
	own := func(change func(*defense.Definition)) defense.Definition {
		d := front.Definition()
		d.Name = "mine"
		change(&d)
		return d
	}
	sound := own(func(*defense.Definition) {})
	r, err := NewRegistry(sound)
	if err != nil || !r.Defends("mine") || r.CheckBridge("mine", options.Args{"w-min": "2"}) != nil {
		t.Errorf("the registry does not run a sound defense: %v", err)
	}
	if _, err := Lookup("mine"); err == nil {
		t.Error("a program's own defense became a built-in one")
	}
	if _, err := NewRegistry(sound, sound); err == nil {
		t.Error("a name was taken twice")
	}
	for want, change := range map[string]func(*defense.Definition){
		`"front": that name is taken`: func(d *defense.Definition) { d.Name = "front" },
		`"obfs4": that name is taken`: func(d *defense.Definition) { d.Name = "obfs4" },
		"small letters":               func(d *defense.Definition) { d.Name = "my-defense" },
		"needs Prepare":               func(d *defense.Definition) { d.Prepare = nil },
		"cert is taken":               func(d *defense.Definition) { d.Options = options.Schema{options.Text("cert", "", "")} },
		"Options lack":                func(d *defense.Definition) { d.File = &defense.File{Option: "model"} },
	} {
		if _, err := NewRegistry(own(change)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
