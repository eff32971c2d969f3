package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

// These rules stand above any table, so that none can starve a link or pad for ever.
const (
	// A level whose slots have been full for starvedAfter is left upwards with at
	// least this chance. Closes fill the trickle, so it waits longer.
	starvedAfter, trickleStarvedAfter = 4 * time.Second, 12 * time.Second
	starvedChance                     = 0.1
	// A queue that no chat or poll builds is left at once, whatever came before it.
	pageQueue, pageChance = 16, 0.4
	// After so long without traffic, a walk only falls, and with this chance.
	abandonedAfter  = time.Minute
	abandonedChance = 0.1
)

// A transfer climbs through multiples of the high rate.
const (
	transferStep               = 1.6
	transferChance, liftChance = 0.7, 0.5
	mostTransferRate           = 19000
	// Tor's slow start ends for good once cells queue up. So a transfer that has the
	// link to itself climbs after so many cells; fewer would mark the pages that
	// begin with one large file. Before that it is lifted to the high level.
	soleDownload, soleUpload = 1500, 160
	// Any other must fill the slots for longer than all but the largest pages do.
	downloadAfter, uploadAfter = 40 * time.Second, 8 * time.Second
	// What follows a pause may be a transfer of its own. Video pauses for less than restAfter.
	pauseAfter, restAfter = 2 * time.Second, 8 * time.Second
	// It falls back once it uses less than this share of its slots.
	transferShare = 0.4
)

// rule is the bridge's choice of rates: a walk down the table, and for each
// direction how many steps a transfer has climbed above it. Every choice is a
// draw, and is reported, so that the lab can bound what they show together.
type rule struct {
	*stepSettings
	link *scheduler.Link
	demand
	walk             steps.Walk
	download, upload uint8
	held             bool       // below its rates, by the link or the limit on padding
	paused           bool       // a transfer has, as video does, which the high level serves more cheaply
	last             steps.Draw // kept here so that reporting it allocates nothing
}

func (r *rule) begin(clock time.Duration) {
	r.walk, r.download, r.upload, r.paused = r.table.Begin(), 0, 0, false
	r.demand = demand{lastExchange: clock, down: usage{lastUsed: clock}, up: usage{lastUsed: clock}}
}

func (r *rule) roll(clock time.Duration, d steps.Draw) steps.Move {
	r.last, r.last.At = d, clock
	r.last.Roll(r.link.Rand)
	r.link.Explain(&r.last)
	return r.last.Taken
}

// step ends a period, and reports whether the visit goes on.
func (r *rule) step(clock time.Duration) bool {
	signs := r.endPeriod(clock, r.link.Backlog())
	level := r.walk.Level()
	if level == steps.Trickle && r.ends(clock) {
		return false
	}
	if level == steps.High {
		r.download = r.climb(clock, steps.Download, r.download, &r.down, r.down.sole(&r.up, soleDownload) && !r.paused || r.down.fullFor >= downloadAfter)
		r.upload = r.climb(clock, steps.Upload, r.upload, &r.up, r.up.sole(&r.down, soleUpload) || r.up.fullFor >= uploadAfter)
		if r.download+r.upload > 0 {
			return true
		}
	}
	r.walk.Take(r.roll(clock, r.overrule(clock, r.walk.Weigh(signs, r.bias))))
	if quiet := clock - r.lastTraffic(); quiet > pauseAfter {
		r.down.total, r.up.total, r.paused = 0, 0, r.paused && quiet < restAfter
	}
	return true
}

func (r *rule) overrule(clock time.Duration, d steps.Draw) steps.Draw {
	level, patience := r.walk.Level(), starvedAfter
	if level == steps.Trickle {
		patience = trickleStarvedAfter
	}
	switch {
	case clock-r.lastTraffic() > abandonedAfter && r.link.Backlog() == 0:
		return steps.Ruled(d.Situation, 0, chanceIf(level.Allows(steps.Down), max(abandonedChance, d.Chances[steps.Down])))
	case level < steps.Low && r.link.Backlog() >= pageQueue && d.Chances[steps.Up] < pageChance:
		return steps.Ruled(d.Situation, pageChance, 0)
	case level >= steps.Low && d.Chances[steps.Up] < liftChance && (r.down.sole(&r.up, soleDownload/4) || r.up.sole(&r.down, soleUpload/2)):
		return steps.Ruled(d.Situation, chanceIf(level < steps.High, liftChance), 0)
	case min(max(r.down.fullFor, r.up.fullFor), r.walk.Stayed()) >= patience && d.Chances[steps.Up] < starvedChance && level < steps.High:
		return steps.Ruled(d.Situation, starvedChance, 0)
	}
	return d
}

// ends lets a trickle end only at set times, the first after linger. By then
// the connections of a page have closed, so nearly all visits end at that one.
func (r *rule) ends(clock time.Duration) bool {
	beyond := r.walk.Stayed() - r.linger
	if beyond < 0 || beyond%r.endsEvery() != 0 {
		return false
	}
	over := !r.link.Busy() && r.link.Backlog() == 0 && clock-r.lastTraffic() > r.linger/10
	situation := steps.Situation{Question: steps.End, Stage: uint8(min(beyond/r.endsEvery(), 3))}
	return r.roll(clock, steps.Ruled(situation, 0, chanceIf(over, 1))) == steps.Down
}

func (r *rule) climb(clock time.Duration, question steps.Question, rung uint8, own *usage, transfer bool) uint8 {
	up := chanceIf((transfer || rung > 0) && own.latest > fullShare && r.transferRate(question, rung) < mostTransferRate && !r.held, transferChance)
	down := chanceIf(rung > 0 && max(own.latest, own.share-transferShare/2) < transferShare, transferChance)
	switch r.roll(clock, steps.Ruled(steps.Situation{Question: question, Case: rung}, up, down)) {
	case steps.Up:
		return rung + 1
	case steps.Down:
		own.share = min(1, own.share*transferStep)
		r.paused = r.paused || rung == 1
		return rung - 1
	default:
		return rung
	}
}

func (r *rule) transferRate(question steps.Question, rung uint8) float64 {
	rate := r.levels[steps.High].down
	if question == steps.Upload {
		rate = r.levels[steps.High].up
	}
	if question == steps.Upload && rung > 0 {
		rate = max(rate, r.levels[steps.High].down/transferStep)
	}
	for range rung {
		rate *= transferStep
	}
	return min(rate, mostTransferRate)
}

// rates returns the slots a second that the present level asks for.
func (r *rule) rates() rates {
	if r.download+r.upload == 0 {
		return r.levels[r.walk.Level()]
	}
	down, up := r.transferRate(steps.Download, r.download), r.transferRate(steps.Upload, r.upload)
	const forSendmes = 1.25 / sendmeEvery
	return rates{max(down, forSendmes*up), up + forSendmes*(down-r.levels[steps.High].down)}
}

func chanceIf(holds bool, chance float64) float64 {
	if holds {
		return chance
	}
	return 0
}
