package shaped

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/offers"
)

// labelled tells ran the label of each plan that an end starts.
func labelled(ran chan<- string) defense.Definition {
	d := ticking(time.Millisecond, nil)
	prepare := d.Prepare
	d.Options = append(d.Options, options.Text("label", "any text", ""))
	d.Prepare = func(v options.Values, file []byte) (scheduler.Plan, error) {
		plan, err := prepare(v, file)
		newMachine := plan.NewMachine
		plan.NewMachine = func(link *scheduler.Link) scheduler.Machine {
			ran <- fmt.Sprint(v.Text("label"), len(file))
			return newMachine(link)
		}
		return plan, err
	}
	return d
}

func (r *rig) pick(name string) {
	if r.line[offers.Preset] = name; name == "" {
		delete(r.line, offers.Preset)
	}
}

func TestBothEndsRunThePickAndTheSetUpDoesNotShowIt(t *testing.T) {
	ran := make(chan string, 2)
	d, long := labelled(ran), strings.Repeat("x", 1500)
	r := newRig(t, d, options.Args{
		"label": "default", "model": modelArgs(t, noise(1, 2000))["model"],
		"offer": "wordy,large", "wordy.label": long, "large.model": modelArgs(t, noise(2, 9000))["model"],
	})
	var first, later []int64
	for pick, want := range map[string]string{"": "default2000", "wordy": long + "2000", "large": "default9000"} {
		r.clientDir = t.TempDir()
		r.startClient(d)
		r.pick(pick)
		for _, frames := range []*[]int64{&first, &later} {
			r.received.Store(0)
			r.sent.Store(0)
			client, bridge := r.connect()
			*frames = append(*frames, r.received.Load()<<16|r.sent.Load())
			if a, b := <-ran, <-ran; a != want || b != want {
				t.Errorf("for %q the ends run %.20s and %.20s", pick, a, b)
			}
			carry(t, client, bridge, 10)
			client.raw.Close()
			client.loops.Wait()
		}
	}
	if len(slices.Compact(first)) != 1 || len(slices.Compact(later)) != 1 || later[0] >= first[0] {
		t.Errorf("frames of a first set-up: %x; of a later one: %x", first, later)
	}
	if r.told("has changed its model") {
		t.Errorf("notices: %q", r.notices)
	}
}

func TestEveryPresetOfEveryDefenseCanBePicked(t *testing.T) {
	for _, d := range defenses.All() {
		preset, ok := d.Options.Find(offers.Preset)
		if !ok || d.Prepare == nil {
			continue
		}
		r := newRig(t, d, options.Args{"offer": strings.Join(preset.Choices, ",")})
		for _, name := range preset.Choices {
			r.pick(name)
			o, line := r.server.(*server).menu.pick(name).offer, bridgeLine{pick: name}
			values, err := Transport{d}.accept(o, line)
			must(t, err)
			if got := (Transport{d}).describe(name, values); values[offers.Preset] != name || got.String() != "preset "+name {
				t.Errorf("%s preset=%s runs %v", d.Name, name, got)
			}
			r.connect()
		}
	}
}

func TestAPickThatIsNotOfferedFailsClosed(t *testing.T) {
	for _, c := range []struct{ bridge, pick, want string }{
		{"offer=light,balanced", "strong", "offers only light, balanced;"},
		{"offer=light", "mine", "offers only light, balanced (its default);"},
		{"preset=light", "strong", "offers only light (its default);"},
		{"offer=light", "balanced", ""},
		{"preset=strong", "strong", ""},
	} {
		args, _ := options.ParseArgs(c.bridge)
		r := newRig(t, chameleon.Definition(), args)
		r.pick(c.pick)
		_, _, err, acceptErr := r.try()
		if c.want == "" {
			must(t, err)
			continue
		}
		if wantConfigError(t, err, c.want); acceptErr == nil || len(err.Error()) > 160 {
			t.Errorf("%v: the bridge got %v, and the client %v", c, acceptErr, err)
		}
	}
}

func TestAPresetIsPassedOverWhereThereIsNothingToPick(t *testing.T) {
	d := ticking(time.Millisecond, nil)
	r := newRig(t, d, nil)
	r.pick("Strong")
	if r.connect(); !r.told("ignoring the bridge line's preset") {
		t.Errorf("notices: %q", r.notices)
	}
	r.startBridge(Transport{d}, options.Args{"offer": "strong", "strong.level": "2"})
	_, _, err, _ := r.try()
	wantConfigError(t, err, "offers only strong, its default")
}

func TestTheLargestMenuFitsTheSetUp(t *testing.T) {
	d := ticking(time.Millisecond, nil)
	args := options.Args{}
	var names []string
	for i := range offers.Max {
		names = append(names, fmt.Sprintf("%024d", i))
		args[names[i]+".level"] = "2"
	}
	for i := range cacheEntries - 1 {
		args[names[i]+".model"] = modelArgs(t, []byte{byte(i)})["model"]
	}
	args["offer"] = strings.Join(names, ",")
	r := newRig(t, d, args)
	r.pick(names[offers.Max-1])
	r.connect()

	args[names[cacheEntries]+".model"] = modelArgs(t, []byte("more"))["model"]
	_, err := Transport{d}.newMenu(args)
	wantError(t, err, "8 different files")
}

func TestASettingIsDescribedByWhatItChanges(t *testing.T) {
	m, err := Transport{chameleon.Definition()}.newMenu(options.Args{"offer": "strong,mine", "strong.high": "50", "mine.preset": "steady"})
	must(t, err)
	for pick, want := range map[string]string{
		"": "preset balanced", "strong": "preset strong (with high=50)", "mine": "preset mine (with preset=steady controller=steady)",
	} {
		if got := m.pick(pick).described.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
