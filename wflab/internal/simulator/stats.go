package simulator

import (
	"math/bits"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

// Stats are sums over visits. They are whole numbers, so the order in which
// visits are added does not matter.
type Stats struct {
	Visits      int
	Real, Dummy int64 // cells; control cells count as dummies
	// For a page, ToLastReal runs to its last byte, and ToMost until 95% are in.
	ToMost, ToLastReal, ToLast time.Duration
	// Original is without the defense. Its cells differ a little from a defended
	// page's real ones: a delay changes the keep-alives, and which streams time out.
	Original Amount
	Delay    Delays
	// Transcript is what the ends recorded of one visit's decisions. Add leaves it out.
	Transcript []scheduler.Decision
	// Draws are how they came about, if the defense draws them. Add leaves them out too.
	Draws []steps.Draw
}

// Amount is what visits took. Most is 0 if it is not known.
type Amount struct {
	Cells      int64
	Time, Most time.Duration
}

// Amount returns what the visits took under their defense.
func (s *Stats) Amount() Amount { return Amount{s.Real + s.Dummy, s.ToLastReal, s.ToMost} }

// Measure adds the counts and times of one visit, whose defended times count
// from its first undefended cell.
func (s *Stats) Measure(original, defended trace.Trace) {
	s.Visits++
	s.Real += int64(len(original))
	s.Dummy += int64(len(defended) - len(original))
	s.Original.Cells += int64(len(original))
	s.Original.Time += original.Duration()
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
	s.Original.Cells += other.Original.Cells
	s.Original.Most += other.Original.Most
	s.Original.Time += other.Original.Time
	s.ToMost += other.ToMost
	s.ToLastReal += other.ToLastReal
	s.ToLast += other.ToLast
	s.Delay.merge(&other.Delay)
}

// BandwidthOverhead is the cells added for each original one: 0.8 is 80%.
func (s *Stats) BandwidthOverhead() float64 { return growth(s.Real+s.Dummy, s.Original.Cells) }

// TimeOverhead is how much later the last real cell comes.
func (s *Stats) TimeOverhead() float64 { return growth(s.ToLastReal, s.Original.Time) }

// TailOverhead is how much later the last cell of any kind comes.
func (s *Stats) TailOverhead() float64 { return growth(s.ToLast, s.Original.Time) }

func growth[T ~int64](after, before T) float64 { return ratio(after-before, before) }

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
