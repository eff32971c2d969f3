package maybenot

import "time"

// spend charges a machine's limit for an action that it took and stayed put after.
func (f *Framework) spend(i int) {
	r := &f.runs[i]
	if r.state == ToEnd {
		return
	}
	if r.limit -= min(r.limit, 1); r.limit == 0 && r.States[r.state].Action.limit() != nil {
		r.ordered = false
		f.step(i, LimitReached)
	}
}

// allows is asked when an action is scheduled, and not again when it fires.
func (f *Framework) allows(r *run, a *Action) bool {
	switch {
	case a == nil:
		return false
	case a.Kind == Cancel:
		return true
	case a.Kind == SendPadding:
		return f.allowsPadding(r)
	case a.Kind == BlockOutgoing:
		return r.limit > 0 && f.allowsBlock(r, a.Replace)
	}
	return r.limit > 0
}

func (f *Framework) allowsPadding(r *run) bool {
	if r.padding < r.FreePadding {
		return r.limit > 0
	}
	for _, bound := range [...]struct {
		fraction float64
		padding  uint64
	}{{r.PaddingFraction, r.padding}, {f.fractions.Padding, f.padding}} {
		total := bound.padding + f.normal
		if bound.fraction > 0 && total == 0 {
			return true // whatever the limit, as in Maybenot
		}
		if reaches(float64(bound.padding), float64(total), bound.fraction) {
			return false
		}
	}
	return r.limit > 0
}

func (f *Framework) allowsBlock(r *run, replace bool) bool {
	blocked := f.timeBlocked()
	if replace && f.blocking || uint64(blocked.Microseconds()) < r.FreeBlocking {
		return true
	}
	part, whole := float64(blocked), float64(f.now-f.created)
	return !reaches(part, whole, r.BlockingFraction) && !reaches(part, whole, f.fractions.Blocking)
}

// reaches is false if no fraction is set, and for 0 out of 0.
func reaches(part, whole, fraction float64) bool { return fraction > 0 && part/whole >= fraction }

func (f *Framework) timeBlocked() time.Duration {
	if f.blocking {
		return f.blocked + f.now - f.blockBegan
	}
	return f.blocked
}
