package maybenot

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
)

// threeDefenses pad 1, 2 and 3 ms after their data.
func threeDefenses(t *testing.T) scheduler.Plan {
	var list []model.Defense
	for i := range time.Duration(3) {
		list = append(list, bothEnds(each(pad((i+1)*ms, 0), maybenot.NormalSent)))
	}
	return planOf(t, "", list...)
}

func TestTheBridgeDrawsOnceAndRunsWhatItTells(t *testing.T) {
	plan, drawn := threeDefenses(t), map[byte]int{}
	for seed := range uint64(60) {
		bridge := scheduler.NewEndpoint(plan, scheduler.Bridge, rand.New(rand.NewPCG(seed, 0)))
		bridge.Queue(0, 2*scheduler.CellSize)
		told, _ := bridge.Step(0)
		if told.Kind != scheduler.Control || len(told.Message) != 3 {
			t.Fatalf("the first cell is %+v", told)
		}
		index := told.Message[2]
		drawn[index]++
		machinetest.New(t, plan, scheduler.Bridge, seed).Queue(0, 2).Queue(9000, 2).Want(fmt.Sprintf("0:2RR %d:- 9000:RR %d:-", index+1, 9001+int(index)))

		client := machinetest.New(t, plan, scheduler.Client, seed)
		if err := client.Message(0, told.Message...); err != nil {
			t.Fatal(err)
		}
		client.Queue(10, 2).Want(fmt.Sprintf("10:RR %d:-", 11+index))
	}
	if min(drawn[0], drawn[1], drawn[2]) < 10 {
		t.Errorf("the draws were %v", drawn)
	}
}

func TestAClientHoldsItsTrafficUntilItIsTold(t *testing.T) {
	client := machinetest.New(t, threeDefenses(t), scheduler.Client, 1).Queue(0, 2).Queue(20_000, 1)
	bridge := machinetest.New(t, threeDefenses(t), scheduler.Bridge, 1)
	if err := errors.Join(bridge.Message(25, ask), client.Message(30_000, tell, 0, 2)); err != nil {
		t.Fatal(err)
	}
	bridge.Want("25:2")
	client.Want("0:1 30000:RRR 30003:-")
}

func TestBadMessages(t *testing.T) {
	for role, cases := range [][][][]byte{
		scheduler.Client: {{{ask}}, {{tell, 0, 3}}, {{tell, 1, 0}}, {{tell, 0}}, {{tell, 0, 1}, {tell, 0, 2}}},
		scheduler.Bridge: {{{tell, 0, 1}}, {{ask, 0}}, {{ask}, {ask}}},
	} {
		for _, messages := range cases {
			end := machinetest.New(t, threeDefenses(t), scheduler.Role(role), 1)
			for i, message := range messages {
				if err := end.Message(i, message...); errors.Is(err, scheduler.ErrBadMessage) != (i == len(messages)-1) {
					t.Errorf("end %d, message %d of %v: got %v", role, i, messages, err)
				}
			}
		}
	}
}

func TestSteadyFinishesItsStretch(t *testing.T) {
	side := steady(10*ms, maybenot.Constant(4), 25*ms)
	end := func() *machinetest.End {
		return machinetest.New(t, planOf(t, "", model.Defense{side, side}), scheduler.Client, 1).Receive(0, 1, scheduler.Data)
	}
	end().Want("10:- 20:- 30:- 40:-")
	end().Queue(1, 5).Want("10:R 20:R 30:R 40:R 50:R 60:- 70:- 80:-")
	end().Receive(35, 1, scheduler.Data).Want("10:- 20:- 30:- 40:- 50:- 60:- 70:- 80:-")
	end().Queue(100, 2).Want("10:- 20:- 30:- 40:- 110:R 120:R 130:- 140:- 150:- 160:- 170:- 180:-")
}

var update = flag.Bool("update", false, "rewrite configs/tamaraw.machines")

func TestTheExampleIsTamaraw(t *testing.T) {
	const (
		path = "../../configs/tamaraw.machines"
		head = `# Tamaraw as Maybenot machines, with the settings of tamaraw preset=modern: a cell
# every 10 ms up and every 1 ms down, to a multiple of 100 after 0.9 s without data.
# At each end one machine sets the pace, and the other tells it when to stop.
#   wflab check configs/tamaraw.machines
#   wflab compare -d "maybenot machines=configs/tamaraw.machines" -d "tamaraw preset=modern"
# Written by: go test ./defenses/maybenot -run ExampleIsTamaraw -update
version 1
`
	)
	text := head
	for role, period := range []time.Duration{scheduler.Client: 10 * ms, scheduler.Bridge: ms} {
		for _, m := range steady(period, maybenot.Constant(100), 900*ms) {
			text += model.Side(scheduler.Role(role)) + " " + m.Text + "\n"
		}
	}
	if *update {
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	// The strings are not compared, since another release of Go may compress otherwise.
	got, want := must(model.Parse(path, must(os.ReadFile(path))))[0], must(model.Parse("", []byte(text)))[0]
	for role := range want {
		if !slices.EqualFunc(got[role], want[role], func(a, b model.Machine) bool { return reflect.DeepEqual(a.Machine, b.Machine) }) {
			t.Errorf("%s is out of date; its head says how to write it", path)
		}
	}
}
