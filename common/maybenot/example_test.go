package maybenot_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

// This machine pads 20 ms after a packet of data is sent.
func Example() {
	var waiting, padding maybenot.State
	waiting.Edges[maybenot.NormalSent] = []maybenot.Edge{{To: 1, Probability: 1}}
	padding.Action = &maybenot.Action{Kind: maybenot.SendPadding, Timeout: maybenot.Constant(20_000)}
	text, err := (&maybenot.Machine{States: []maybenot.State{waiting, padding}}).Encode()
	if err != nil {
		log.Fatal(err)
	}

	machine, err := maybenot.Decode(text)
	if err != nil {
		log.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2)) // on a real link, ChaCha8 with a secret seed
	framework, err := maybenot.NewFramework([]*maybenot.Machine{machine}, maybenot.Fractions{Padding: 0.5}, 0, random)
	if err != nil {
		log.Fatal(err)
	}
	for _, order := range framework.Trigger(0, maybenot.Report{Event: maybenot.NormalSent}) {
		// A host sets a timer. When that fires, it pads and reports PaddingSent.
		fmt.Println("pad:", order.Kind == maybenot.SendPadding, "after", order.Timeout)
	}
	// Output: pad: true after 20ms
}
