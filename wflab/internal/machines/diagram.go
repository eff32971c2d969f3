package machines

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

// Diagram returns the defense that is shown, in Graphviz's language. Its labels
// hold only our own words and numbers.
func (l *List) Diagram() []byte {
	out := bytes.NewBufferString("digraph maybenot {\n  fontname=Helvetica\n" +
		"  node [shape=box, style=rounded, fontname=Helvetica, fontsize=11]\n  edge [fontname=Helvetica, fontsize=9]\n")
	number := 0
	for title, m := range l.each {
		number++
		fmt.Fprintf(out, "  subgraph cluster_%d {\n    label=%q\n", number, title)
		drawMachine(out, number, m.Machine)
		out.WriteString("  }\n")
	}
	out.WriteString("}\n")
	return out.Bytes()
}

// drawMachine gives all the events between two states one arrow.
func drawMachine(out *bytes.Buffer, number int, m *maybenot.Machine) {
	node := func(state uint32) string { return fmt.Sprintf("m%d_%d", number, state) }
	fmt.Fprintf(out, "    m%d [shape=point]\n    m%[1]d -> %s\n", number, node(0))
	used := map[uint32]bool{}
	for i := range uint32(len(m.States)) {
		s := &m.States[i]
		fmt.Fprintf(out, "    %s [label=%q]\n", node(i), fmt.Sprintf("State %d\n%s", i, strings.Join(stateWords(s), "\n")))
		labels := map[uint32][]string{}
		for event, edges := range s.Edges {
			for _, e := range edges {
				labels[e.To], used[e.To] = append(labels[e.To], " "+maybenot.Event(event).String()+chance(e)+" "), true
			}
		}
		for _, to := range slices.Sorted(maps.Keys(labels)) {
			fmt.Fprintf(out, "    %s -> %s [label=%q]\n", node(i), node(to), strings.Join(labels[to], "\n"))
		}
	}
	if used[maybenot.ToEnd] {
		fmt.Fprintf(out, "    %s [label=end, shape=doublecircle]\n", node(maybenot.ToEnd))
	}
	if used[maybenot.ToSignal] {
		fmt.Fprintf(out, "    %s [label=\"signal, and stay\", style=dashed]\n", node(maybenot.ToSignal))
	}
}
