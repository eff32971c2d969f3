package palette

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
)

const everySlot = "Alpha_upload=1 Alpha_download=1 "

// flat has the same weight in every slot, and one more cell down than up.
func flat(volume uint16, sites ...string) model.Set {
	set := model.Set{Sites: sites}
	for d := range set.Rows {
		for slot := range model.Slots {
			set.Rows[d].Volumes[slot], set.Rows[d].Weights[slot] = volume+uint16(d), 1
		}
	}
	return set
}

func configure(t *testing.T, text string, sets ...model.Set) defense.Spec {
	t.Helper()
	spec, err := machinetest.Configure(Definition(), text)
	if err == nil && sets != nil {
		spec.Data, err = model.Encode(sets)
	}
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func newEnd(t *testing.T, role scheduler.Role, text string, sets ...model.Set) *machinetest.End {
	t.Helper()
	plan, err := configure(t, text, sets...).Plan()
	if err != nil {
		t.Fatal(err)
	}
	return machinetest.New(t, plan, role, 1)
}

func TestPaddingPausesAtMultiplesOfB(t *testing.T) {
	newEnd(t, scheduler.Client, everySlot+"B=1", flat(3)).Queue(0, 2).Queue(500, 1).Want("80:RR- 160:--- 560:R-- 640:---")
	// It runs to slot 3 even though the link is quiet by then.
	newEnd(t, scheduler.Bridge, everySlot+"B=3 quiet=0.1", flat(2)).Queue(0, 2).Want("80:RR- 160:--- 240:--- 320:---")
	// An end pads only once it has had data of its own.
	newEnd(t, scheduler.Bridge, everySlot, flat(2)).Receive(0, 1, scheduler.Data).Queue(200, 1).Want("240:R-- 320:---")
}

func TestEarlySendingIsCapped(t *testing.T) {
	newEnd(t, scheduler.Client, everySlot+"U_upload=1 cap-upload=4", flat(2)).Queue(0, 11).Want("80:RRRR 160:RRRR 240:RRR 320:--")
}

func TestShapingGoesOnPastTheMatrix(t *testing.T) {
	sent := newEnd(t, scheduler.Client, "cap-upload=2 U_upload=1", flat(2)).Queue(0, 5000).Finish()
	for i, slot := range sent[:2500] {
		if slot != (machinetest.Slot{At: 80 * (i + 1), Cells: "RR"}) {
			t.Fatalf("slot %d is %v", i, slot)
		}
	}
}

func TestSparseSampleStrandsNothing(t *testing.T) {
	sent := newEnd(t, scheduler.Client, "Alpha_upload=0.001 spread=no", flat(3)).Queue(0, 2).Queue(100, 1).Finish()
	if want := (machinetest.Slot{At: 80 * (maxStarved + 2), Cells: "R--"}); sent[1] != want {
		t.Errorf("sent %v, want %v second", sent, want)
	}
}

func TestSampleCoversAlpha(t *testing.T) {
	sent := newEnd(t, scheduler.Client, "Alpha_upload=0.25 spread=no B=999", flat(2)).Queue(0, 2).Finish()
	if n := len(sent); n != 250 && n != 251 { // the first slot leaves whether sampled or not
		t.Errorf("%d of 1000 slots were used", n)
	}
}

func TestSpreadOut(t *testing.T) {
	volumes := []uint16{0, 7, 0, 0, 2, 1, 0}
	if spreadOut(volumes); !slices.Equal(volumes, []uint16{0, 3, 3, 3, 2, 1, 1}) {
		t.Errorf("got %v", volumes)
	}
}

func TestOnlyTheLabelledVariantSeesTheSite(t *testing.T) {
	sets := []model.Set{flat(2, "a"), flat(5, "b")}
	for _, c := range []struct {
		option, site string
		want         []int
	}{
		{"set=site", "a", []int{2}}, {"set=site", "b", []int{5}}, {"set=site", "", []int{2, 5}}, {"", "a", []int{2, 5}},
	} {
		plans, err := configure(t, everySlot+c.option, sets...).Plans()
		if err != nil {
			t.Fatal(err)
		}
		var volumes []int
		for seed := range uint64(20) {
			volumes = append(volumes, len(machinetest.New(t, plans(c.site), scheduler.Client, seed).Queue(0, 2).Finish()[0].Cells))
		}
		if slices.Sort(volumes); !slices.Equal(slices.Compact(volumes), c.want) {
			t.Errorf("%+v: got volumes %v", c, volumes)
		}
	}
	if _, err := configure(t, "set=site", sets...).Plan(); !errors.Is(err, defense.ErrNeedsSite) {
		t.Errorf("a proxy got %v", err)
	}
}

func TestPublishedLineIsTheDefault(t *testing.T) {
	line := configure(t, "U_upload=15 U_download=15 B=1 Alpha_upload=0.25 Alpha_download=0.25")
	if got, want := line.Values.Args().String(), configure(t, "").Values.Args().String(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if sets, err := model.Decode(line.Data); err != nil || len(sets) != 4 {
		t.Errorf("the built-in model has %d sets: %v", len(sets), err)
	}
	machinetest.Refuses(t, Definition(), "B=0", "U_upload=0", "Alpha_download=0", "cap-upload=100000", "model=/nonexistent")
	if _, err := machinetest.Configure(Definition(), "alpha_upload=0.25"); err == nil || !strings.Contains(err.Error(), "Alpha_upload") {
		t.Errorf("a name without its capital gave %v", err)
	}
}
