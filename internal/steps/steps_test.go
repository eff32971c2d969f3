package steps

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

const even = " 1 1 1 1 1 1 1\n"

// plain has a pattern for each level, and one that is longer.
const plain = heading + "\npreset balanced\n" +
	"odds trickle up" + even + "odds talk up" + even + "odds talk down" + even + "odds high down" + even +
	"odds low up 0.1 0.1 0.1 0.1 0.1 0.1 0.1\nodds high,low up 3 3 3 3 3 3 3\nfactor low up queue 1 1 1 1 4 16 16\n"

func TestAWalkReadsItsLongestPatternAndLeansOnDemand(t *testing.T) {
	table, err := For("balanced", plain)
	if err != nil {
		t.Fatal(err)
	}
	w := table.Begin()
	expect := func(demand Demand, bias Bias, odds float64) {
		t.Helper()
		if c := w.Weigh(demand, bias).Chances; math.Abs(c[Up]/c[Stay]-odds) > 1e-6 {
			t.Errorf("the odds are %g, want %g", c[Up]/c[Stay], odds)
		}
	}
	expect(Demand{}, Bias{1, 1, 1}, 0.1)
	expect(Demand{Queue: 150}, Bias{1, 1, 1}, 0.8)
	expect(Demand{Queue: 4000}, Bias{0.5, 2, 1}, 0.8)
	expect(Demand{Queue: 4000}, Bias{0, 1, 1}, 0.1)
	w.Take(Up)
	expect(Demand{}, Bias{1, 1, 1}, 0)
	w.Take(Down)
	expect(Demand{}, Bias{1, 1, 1}, 3)
}

func TestAPoolWithoutAPresetHasTheBuiltinTable(t *testing.T) {
	for _, preset := range Presets() {
		table, err := For(preset, plain)
		if err != nil || table.Preset != preset || (len(table.Patterns) == 5) != (preset == "balanced") {
			t.Errorf("%s: %+v, %v", preset, table, err)
		}
	}
}

func TestFaultsInATextAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"chameleon steps 2":                        "line 1 ",
		heading + "\nodds low up" + even:           "line 2 of the steps: want preset",
		plain + "preset balanced":                  "line 10 of the steps: this preset comes twice",
		plain + "odds low up" + even:               "comes twice",
		plain + "odds high up" + even:              "no step",
		plain + "odds idle up" + even:              "no step",
		plain + "odds fast up" + even:              "levels",
		plain + "factor low up luck" + even:        "one of queue",
		plain + "odds low down 1 1 1":              "7 numbers",
		plain + "odds low down 1 1 1 1 1 1 NaN":    "not a number",
		plain + "odds low down 1 1 1 1 1 1 0":      "not a number",
		plain + strings.Repeat("#", MaxText):       "limit",
		heading + "\npreset a\nodds low up" + even: "from low to high",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(plain)
	f.Add(builtin)
	f.Fuzz(func(t *testing.T, text string) {
		tables, err := Parse(text)
		if err != nil {
			return
		}
		again, err := Parse(Format(tables...))
		if err != nil || Format(again...) != Format(tables...) {
			t.Fatalf("it did not survive being written: %v", err)
		}
		random := rand.New(rand.NewPCG(1, 1))
		for _, table := range tables {
			w := table.Begin()
			for range 200 {
				c := w.Weigh(Demand{Queue: 500 * random.Float32()}, Bias{4, 100, 100}).Chances
				if sum := c[Up] + c[Down] + c[Stay]; !(math.Abs(sum-1) < 1e-9) {
					t.Fatalf("the chances are %v", c)
				}
				if move := Move(random.IntN(2)); w.Level().Allows(move) {
					w.Take(move)
				}
			}
		}
	})
}

func meanBound(visits [][]Draw) (mean float64) {
	var tallies []Tally
	for _, draws := range visits {
		tallies = append(tallies, TallyOf(draws))
	}
	for _, bits := range Bound(tallies) {
		mean += bits / float64(len(visits))
	}
	return mean
}

// One draw that tells two kinds of traffic apart is a binary symmetric channel.
func TestTheBoundOfOneDrawIsItsInformation(t *testing.T) {
	for _, wrong := range []float64{0.5, 0.11, 0} {
		var visits [][]Draw
		for i := range 2000 {
			visits = append(visits, []Draw{Ruled(Situation{}, math.Abs(float64(i/2%2)-wrong), 0)})
		}
		want := 1.0
		if wrong > 0 {
			want += wrong*math.Log2(wrong) + (1-wrong)*math.Log2(1-wrong)
		}
		if got := meanBound(visits); got < want || got > want+0.001 {
			t.Errorf("wrong %g of the time: %g bits, want %g", wrong, got, want)
		}
	}
}

func TestFewVisitsAndRestartsDoNotFlatterTheBound(t *testing.T) {
	apart := [][]Draw{{Ruled(Situation{Case: 1}, 1, 0)}, {Ruled(Situation{Case: 2}, 1, 0)}}
	if bits := meanBound(apart); bits < 1 {
		t.Errorf("visits that share no situation show %g bits", bits)
	}
	begin := Ruled(Situation{Question: Begin}, 1, 0)
	if bits := meanBound([][]Draw{{begin, begin}, {begin, begin}}); bits < restartBits {
		t.Errorf("a restart shows %g bits", bits)
	}
	if bits := Bound(make([]Tally, 3)); bits != nil {
		t.Errorf("no draws gave the bound %v", bits)
	}
}
