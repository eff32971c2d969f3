package simulator

import (
	"math"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func TestLossHoldsCubicToItsKnownRateAndSparesBBR(t *testing.T) {
	const size = 20e6
	megabits := func(loss float64, bbr bool) float64 {
		network := DefaultNetwork()
		network.Loss, network.BBR = loss, bbr
		sim, err := New(Null(), network, 1)
		if err != nil {
			t.Fatal(err)
		}
		_, stats, err := sim.Play("a", "", transfer(1, size), page.Circuit{RoundTrip: 100 * ms, Rate: 12e6})
		if err != nil {
			t.Fatal(err)
		}
		return 8 * size / stats.ToLastReal.Seconds() / 1e6
	}
	for _, loss := range []float64{0.01, 0.02} {
		// At so small a window CUBIC is as fast as Reno (RFC 9438, section 5.1).
		want := 8 * segmentSize / (2 * DefaultNetwork().Delay).Seconds() * math.Sqrt(1.5/loss) / 1e6
		if got := megabits(loss, false); got < 0.75*want || got > 1.25*want {
			t.Errorf("at %g loss: %.2f Mbit/s, want about %.2f", loss, got, want)
		}
	}
	if clean, bbr := megabits(0, false), megabits(0.01, true); bbr > clean || bbr < 0.6*clean {
		t.Errorf("%.1f Mbit/s without loss, and %.1f under BBR", clean, bbr)
	}
}
