package steps

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/armon/go-radix"
)

// Tables are text. After the heading, each preset has a line for each pattern's
// odds of a step, and one for each sign's factor on those of a level:
//
//	preset balanced
//	odds    idle,low  up          0.01 0.02 0.05 0.1 0.1 0.1 0.1
//	factor  low       up  queue   0.3 0.4 0.6 1 3 6 6
//
// A factor that is left out is 1. A line that begins with # is a comment.
const heading = "chameleon steps 1"

// Limits on a text.
const (
	MaxText      = 1 << 20
	mostPatterns = 255
	// Most is the largest odds or factor, and its inverse the smallest.
	Most = 1e6
)

func levelNames() []string { return []string{"idle", "trickle", "talk", "low", "high"} }
func moveNames() []string  { return []string{"up", "down"} }
func signNames() []string  { return []string{"queue", "flow", "asking", "silence", "recently"} }

func (l Level) String() string { return levelNames()[l] }

// Format returns the text that Parse reads, with three digits of each number.
func Format(tables ...*Table) string {
	var b strings.Builder
	row := func(label string, value func(point int) float64) {
		fmt.Fprintf(&b, "%-40s", label)
		for i := range Points {
			rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", value(i)), 64)
			fmt.Fprintf(&b, " %9s", strconv.FormatFloat(rounded, 'f', -1, 64))
		}
		b.WriteByte('\n')
	}
	axis := func(about string, a Axis) {
		b.WriteByte('\n')
		row("# "+about, func(i int) float64 { return float64(a[i]) })
	}
	curve := func(label string, c Curve) { row(label, func(i int) float64 { return math.Exp(c[i]) }) }
	b.WriteString(heading + "\n")
	for _, t := range tables {
		fmt.Fprintf(&b, "\npreset %s\n", t.Preset)
		axis("Seconds at the level", StayAxis())
		for _, p := range t.Patterns {
			var names []string
			for _, l := range p.Levels {
				names = append(names, l.String())
			}
			for move := range Stay {
				if p.Level().Allows(move) {
					curve(fmt.Sprintf("odds %-28s %s", strings.Join(names, ","), moveNames()[move]), p.Odds[move])
				}
			}
		}
		for s, about := range [Signs]string{"Cells that wait", "Real cells a second", "Percent of up slots in use", "Seconds since an exchange", "Real cells in ten seconds"} {
			axis(about, Sign(s).Axis())
			for l := range Levels {
				for move := range Stay {
					if l.Allows(move) {
						curve(fmt.Sprintf("factor %-7s %-4s %s", l, moveNames()[move], signNames()[s]), t.Factors[l][move][s])
					}
				}
			}
		}
	}
	return b.String()
}

// Parse reads tables, and names the line of a fault.
func Parse(text string) (tables []*Table, err error) {
	if len(text) > MaxText {
		return nil, fmt.Errorf("the steps are longer than the limit of %d bytes", MaxText)
	}
	lines := strings.Split(text, "\n")
	if strings.TrimSpace(lines[0]) != heading {
		return nil, fmt.Errorf("line 1 of the steps: want %q", heading)
	}
	seen := map[string]bool{} // the rows of the present preset
	for i, line := range lines[1:] {
		switch words := strings.Fields(line); {
		case len(words) == 0 || words[0][0] == '#':
		case len(words) == 2 && words[0] == "preset":
			if find(tables, words[1]) != nil || len(tables) == mostPatterns {
				err = errors.New("this preset comes twice, or there are too many")
			}
			tables, seen = append(tables, &Table{Preset: words[1], trie: radix.New()}), map[string]bool{}
		case len(tables) == 0:
			err = errors.New("want preset NAME")
		default:
			err = tables[len(tables)-1].read(words, seen)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d of the steps: %w", i+2, err)
		}
	}
	for _, t := range tables {
		if err := t.covers([]byte{byte(Low), byte(Idle)}); err != nil {
			return nil, fmt.Errorf("the steps of preset %+.40q: %w", t.Preset, err)
		}
	}
	return tables, nil
}

func find(tables []*Table, preset string) *Table {
	if i := slices.IndexFunc(tables, func(t *Table) bool { return t.Preset == preset }); i >= 0 {
		return tables[i]
	}
	return nil
}

func (t *Table) read(words []string, seen map[string]bool) error {
	if len(words) < 3+Points {
		return fmt.Errorf("want odds or factor, what it is of, and %d numbers", Points)
	}
	label, numbers := words[:len(words)-Points], words[len(words)-Points:]
	name := strings.Join(label, " ")
	if seen[name] {
		return errors.New("this row comes twice")
	}
	seen[name] = true
	curve, err := t.curve(label)
	if err != nil {
		return err
	}
	for i, word := range numbers {
		x, err := strconv.ParseFloat(word, 64)
		if err != nil || !(1/Most <= x && x <= Most) {
			return fmt.Errorf("%+.20q is not a number from %g to %g", word, 1/Most, Most)
		}
		curve[i] = math.Log(x)
	}
	return nil
}

// curve returns the curve that a row's first words name.
func (t *Table) curve(label []string) (*Curve, error) {
	var levels []Level
	for name := range strings.SplitSeq(label[1], ",") {
		l := slices.Index(levelNames(), name)
		if l < 0 || len(levels) == longestPattern {
			return nil, fmt.Errorf("want up to %d of the levels %s", longestPattern, strings.Join(levelNames(), ","))
		}
		levels = append(levels, Level(l))
	}
	level, move := levels[len(levels)-1], slices.Index(moveNames(), label[2])
	if move < 0 || !level.Allows(Move(move)) {
		return nil, fmt.Errorf("a table has no step %+.20q from %s", label[2], level)
	}
	switch {
	case label[0] == "odds" && len(label) == 3:
		p, err := t.pattern(levels)
		if err != nil {
			return nil, err
		}
		return &p.Odds[move], nil
	case label[0] == "factor" && len(label) == 4 && len(levels) == 1 && slices.Contains(signNames(), label[3]):
		return &t.Factors[level][move][slices.Index(signNames(), label[3])], nil
	}
	return nil, fmt.Errorf("want odds PATTERN STEP, or factor LEVEL STEP and one of %s", strings.Join(signNames(), ", "))
}

// pattern finds a pattern, or adds it with the least odds of any step.
func (t *Table) pattern(levels []Level) (*Pattern, error) {
	var key []byte
	for _, l := range slices.Backward(levels) {
		key = append(key, byte(l))
	}
	if index, ok := t.trie.Get(string(key)); ok {
		return &t.Patterns[index.(int)], nil
	}
	if len(t.Patterns) == mostPatterns {
		return nil, fmt.Errorf("a preset has at most %d patterns", mostPatterns)
	}
	least := Curve(slices.Repeat([]float64{-math.Log(Most)}, Points))
	t.trie.Insert(string(key), len(t.Patterns))
	t.Patterns = append(t.Patterns, Pattern{levels, [Stay]Curve{least, least}})
	return &t.Patterns[len(t.Patterns)-1], nil
}

// covers checks that every walk from these levels, the last first, has a pattern.
// Twice the longest pattern takes a walk to all that it can remember.
func (t *Table) covers(recent []byte) error {
	level := Level(recent[0])
	if _, _, ok := t.trie.LongestPrefix(string(recent)); !ok {
		return fmt.Errorf("no pattern covers a step from %s to %s; add the odds of %[2]s alone", Level(recent[1]), level)
	}
	for move, next := range [...]Level{Up: level + 1, Down: level - 1} {
		if level.Allows(Move(move)) && len(recent) < 2*longestPattern {
			if err := t.covers(append([]byte{byte(next)}, recent...)); err != nil {
				return err
			}
		}
	}
	return nil
}
