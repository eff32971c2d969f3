package shaped

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/null"
)

// A reader that comes and goes gets every byte, and its end never holds more than a window.
func TestCreditBoundsMemoryAndLosesNothing(t *testing.T) {
	for seed := range uint64(8) {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			d := []defense.Definition{null.Definition(), ticking(time.Millisecond, nil)}[seed%2]
			from, to := newPipeRig(t, d).connect()
			if seed == 7 {
				from, to = to, from
			}
			window := int(windowOf(to.credit.role))
			want, back := noise(byte(seed), 2*window+random.IntN(window)), noise(9, random.IntN(2000))
			go func() { _, _ = from.Write(want); _ = from.CloseWrite() }()
			var got bytes.Buffer
			for sent, err := 0, error(nil); err == nil; _, err = io.CopyN(&got, to, random.Int64N(int64(window))) {
				time.Sleep(time.Duration(random.IntN(10)) * time.Second)
				synctest.Wait()
				if to.incoming.length > window {
					t.Fatalf("seed %d: %d bytes wait", seed, to.incoming.length)
				}
				n, _ := to.Write(back[sent : sent+(len(back)-sent)/2]) // which may follow a filler
				sent += n
			}
			must(t, to.CloseWrite())
			returned, err := io.ReadAll(from)
			if must(t, err); !bytes.Equal(got.Bytes(), want) || len(returned) == 0 || !bytes.HasPrefix(back, returned) {
				t.Errorf("seed %d: %d of %d bytes came, and %d back, or they changed", seed, got.Len(), len(want), len(returned))
			}
		})
	}
}

func TestAStreamFlowsOnToAnEndThatHasFinishedItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, bridge := newPipeRig(t, null.Definition()).connect()
		must(t, bridge.CloseWrite())
		go func() { _, _ = client.Write(make([]byte, 3*bridgeWindow)); _ = client.CloseWrite() }()
		time.Sleep(time.Hour)
		if n, err := io.Copy(io.Discard, bridge); n != 3*bridgeWindow {
			t.Errorf("%d bytes came: %v", n, err)
		}
	})
}
