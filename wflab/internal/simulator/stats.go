package simulator

import (
	"math/bits"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// Stats are sums over visits. They are whole numbers, so the order in which
// visits are added does not matter.
type Stats struct {
	Visits             int
	Real, Dummy        int64         // cells; control cells count as dummies
	Original           time.Duration // the undefended visits' length
	ToLastReal, ToLast time.Duration
	Delay              Delays
	// Transcript is what the ends recorded of one visit's decisions. Add leaves it out.
	Transcript []scheduler.Decision
}

// Measure adds the counts and times of one visit, whose defended times count
// from its first undefended cell.
func (s *Stats) Measure(original, defended trace.Trace) {
	s.Visits++
	s.Real += int64(len(original))
	s.Dummy += int64(len(defended) - len(original))
	s.Original += original.Duration()
	if len(defended) > 0 {
		s.ToLast += defended[len(defended)-1].Time
	}
	for i := len(defended) - 1; i >= 0; i-- {
		if !defended[i].Dummy {
			s.ToLastReal += defended[i].Time
			break
		}
	}
}

// Add adds the visits of other.
func (s *Stats) Add(other *Stats) {
	s.Visits += other.Visits
	s.Real += other.Real
	s.Dummy += other.Dummy
	s.Original += other.Original
	s.ToLastReal += other.ToLastReal
	s.ToLast += other.ToLast
	s.Delay.merge(&other.Delay)
}

// BandwidthOverhead is dummies for each real cell: 0.8 is 80%.
func (s *Stats) BandwidthOverhead() float64 { return ratio(s.Dummy, s.Real) }

// TimeOverhead is how much later the last real cell comes.
func (s *Stats) TimeOverhead() float64 { return ratio(s.ToLastReal-s.Original, s.Original) }

// TailOverhead is how much later the last cell of any kind comes.
func (s *Stats) TailOverhead() float64 { return ratio(s.ToLast-s.Original, s.Original) }

func ratio[T ~int64](part, whole T) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// A bucket of Delays is a microsecond, or a 32nd of an octave if that is more.
const octaveBits = 5

// Delays is a histogram of how long real cells waited at their own end.
type Delays struct {
	count, micros int64
	buckets       [32 << octaveBits]int64
}

func (d *Delays) add(delay time.Duration) {
	micros := uint64(delay.Microseconds())
	shift := max(0, bits.Len64(micros)-octaveBits-1)
	d.buckets[min(shift<<octaveBits+int(micros>>shift), len(d.buckets)-1)]++
	d.count++
	d.micros += int64(micros)
}

func (d *Delays) merge(other *Delays) {
	d.count += other.count
	d.micros += other.micros
	for i, n := range &other.buckets {
		d.buckets[i] += n
	}
}

// Mean returns the mean delay.
func (d *Delays) Mean() time.Duration {
	return time.Duration(ratio(d.micros, d.count) * float64(time.Microsecond))
}

// Quantile returns the delay that a share q of cells stay within, rounded up by
// at most 3%.
func (d *Delays) Quantile(q float64) time.Duration {
	var seen int64
	for i, n := range &d.buckets {
		if seen += n; n > 0 && float64(seen) >= q*float64(d.count) {
			shift := max(0, i>>octaveBits-1)
			return time.Duration((i-shift<<octaveBits+1)<<shift-1) * time.Microsecond
		}
	}
	return 0
}
