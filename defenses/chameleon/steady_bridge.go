package chameleon

import (
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// A resized target lasts until the next choice or probe. It also holds enough
// slots to be worth its message, which takes one.
const (
	shortestPlay, longestPlay = 50 * time.Millisecond, 700 * time.Millisecond
	leastPlaySlots            = 20
)

// bridge selects the targets, since it is the end that sees the load. A visit
// takes it from idle, through listening until the selector picks, to playing.
type bridge struct {
	scheduler.Passive
	*settings
	player
	tiers    []tier
	ladder   ladder
	download stream
	upload   claim
	prober   prober
	gate     gate

	listening bool
	opensAt   time.Duration // for what waits while no target plays
	seen      []byte        // directions of the real cells before the first target
	lastSeen  time.Duration

	pageRate      float64 // the ladder's last choice
	transferMoved bool    // a transfer's estimate changed, so the rates may have to
	announced     playRates
	upCredit      float64 // the share of an up slot that rounding has left over

	began, mayStop time.Duration // by the clock, which a slow link does not stop
	resumeUntil    time.Duration
}

// playRates are in cells a second. Without tiers they are 0, and each target keeps its own.
type playRates struct {
	down, up float64
	mirrored bool
}

func (b *bridge) Start(now time.Duration) {
	if b.playing() {
		return
	}
	b.listening = true
	if b.link.Backlog() <= 0 {
		b.opensAt = now // the client has timed its cell
	} else if b.opensAt <= now {
		b.opensAt = b.gate.opens(now)
	}
	if b.opensAt == now {
		b.selectFirst(now)
	}
}

func (b *bridge) Queued(now time.Duration) {
	if !b.playing() && !b.listening && b.opensAt <= now {
		b.opensAt = b.gate.opens(now)
	}
}

func (b *bridge) Stop(now time.Duration) {
	b.listening = false
	b.mayStop = b.began + b.stop.roundUp(b.link.Clock(now)-b.began)
}

func (b *bridge) Next() time.Duration {
	switch {
	case b.playing():
		return b.due()
	case b.link.Backlog() > 0:
		return b.opensAt
	}
	return scheduler.Never
}

func (b *bridge) Fire(now time.Duration) scheduler.Action {
	if b.listening {
		b.selectFirst(now)
	}
	if !b.playing() {
		b.decide(b.link, now, 0, 0)
		return scheduler.Carry
	}
	if b.rungs.tiers > 0 && b.download.look(now, b.link.Backlog()) {
		b.transferMoved = true
	}
	if b.finished() || b.cursor != b.first && b.mustHurry(now) {
		b.announce(now, func(among *candidates) *target { return among.after(b.source.dirs, b.link.Rand) }, 0)
	}
	opening := b.cursor == b.first
	action := b.fire()
	if action == scheduler.Fill && !opening && b.over(now) {
		b.link.Post([]byte{messageStop})
		b.decide(b.link, now, 0, 0)
		b.target, b.seen, b.announced, b.resumeUntil = nil, b.seen[:0], playRates{}, now+b.resume
	}
	return action
}

// mustHurry reports whether a transfer calls for other rates, which do not wait for
// the target's end. A cut for the same rates would show the load, and gain nothing.
func (b *bridge) mustHurry(now time.Duration) bool {
	moved := b.transferMoved
	b.transferMoved = false
	return moved && b.ratesAt(now) != b.announced
}

func (b *bridge) over(now time.Duration) bool {
	return !b.link.Busy() && b.link.Clock(now) >= b.mayStop && (!b.playWhole || !b.ownSlotsLeft())
}

func (b *bridge) Sent(now time.Duration, kind scheduler.Kind) {
	b.prober.sent++
	b.download.sent(kind)
	if kind.Real() {
		b.ladder.fresh++
	}
	b.observe(now, trace.Down, kind)
}

func (b *bridge) Received(now time.Duration, cell scheduler.Cell) error {
	b.prober.received++
	b.download.received(cell.Kind)
	b.upload.received(cell.Size)
	b.observe(now, trace.Up, cell.Kind)
	if cell.Kind != scheduler.Control {
		return nil
	}
	if e, ok := parseEcho(cell.Message); ok {
		b.prober.echoed(b.link.Clock(now), e)
		return nil
	}
	rate, err := parseUpload(cell.Message)
	rate = min(rate, mostStreamRate)
	b.upload.rate, b.transferMoved = rate, b.transferMoved || rate != b.upload.rate && b.rungs.tiers > 0
	return err
}

// observe follows the real cells that pass outside a target.
func (b *bridge) observe(now time.Duration, dir trace.Direction, kind scheduler.Kind) {
	if b.playing() || !kind.Real() {
		return
	}
	if kind == scheduler.Lone {
		b.gate.passed(now, b.opening)
	}
	if !b.clearPrefix {
		return
	}
	if !b.listening && now-b.lastSeen > scheduler.RunGap {
		b.seen = b.seen[:0]
	}
	if len(b.seen) < trieDepth {
		b.seen = append(b.seen, letter(dir))
	}
	if b.lastSeen = now; b.listening {
		b.selectFirst(now)
	}
}

// selectFirst begins a visit, unless the selector wants to see more.
func (b *bridge) selectFirst(now time.Duration) {
	t := b.selectFirstTarget(b.tiers[0].candidates, string(b.seen), b.link.Rand)
	if t == nil {
		return
	}
	if b.listening = false; now >= b.resumeUntil {
		b.began, b.upload.rate = b.link.Clock(now), 0
		b.ladder.reset(now)
		b.download.reset(now)
	}
	b.prober.restart(b.link.Clock(now))
	b.announce(now, func(*candidates) *target { return t }, len(b.seen))
}

// announce picks a target for the present rates, begins it at our first slot
// from the given one, and has that slot tell the client.
func (b *bridge) announce(now time.Duration, pick func(*candidates) *target, from int) {
	var stands time.Duration
	if b.rungs.tiers > 0 {
		b.pageRate, stands = b.ladder.choose(now, b.link.Backlog(), b.link.Rand)
	}
	rates := b.ratesAt(now)
	var next play
	if b.resizes() {
		next = play{target: pick(b.tiers[b.rungs.tierFor(rates.down)].candidates), size: b.sizeFor(rates.down, rates.up, stands), probe: b.prober.launch(b.link.Clock(now))}
	} else {
		next = b.paced(pick, rates, from)
	}
	// A cut shows, even if the ladder's new choice has just undone its cause.
	if rates != b.announced || !b.playing() || !b.finished() {
		b.decide(b.link, now, rates.down, rates.up)
	}
	b.announced, b.transferMoved = rates, false
	b.begin(now, next)
	var message [scheduler.MaxMessage]byte
	b.link.Post(b.all.appendPlay(message[:0], next))
}

func (b *bridge) resizes() bool { return b.smooth > 0 && b.rungs.tiers > 0 && !b.link.OldPeer }

// ratesAt returns what the page, the transfers and the link call for. Nothing else
// of the traffic may shape a target. It draws nothing, so asking does not show.
func (b *bridge) ratesAt(now time.Duration) playRates {
	if b.rungs.tiers == 0 {
		return playRates{}
	}
	top := b.rungs.rate(b.rungs.tiers - 1)
	upload := min(b.upload.grant(now, b.playing()), top)
	down := max(b.pageRate, min(b.download.rate, top))
	up := max(b.upRate+b.upShare*down, upload)
	down = max(down, b.upShare*up) // for an upload's SENDMEs
	down = min(down, b.link.MostRate())
	switch {
	case b.resizes():
		down, up = b.prober.limit(b.link.Clock(now), min(down, mostStreamRate), min(up, mostStreamRate))
		return playRates{down: down, up: up}
	case upload > 0 && b.download.rate == 0:
		// In its own shape, only a mirrored target has room for an upload.
		return playRates{down: b.upShare * upload, up: upload, mirrored: true}
	}
	return playRates{down: down, up: b.upRate + b.upShare*down}
}

func (b *bridge) sizeFor(down, up float64, stands time.Duration) size {
	worthwhile := min(time.Duration(leastPlaySlots/down*float64(time.Second)), longestPlay)
	length := max(min(stands, b.prober.every()), shortestPlay, worthwhile)
	step := max(b.tick, resizedTick) // so the next target keeps the beat
	length = (length + step - 1).Truncate(step)
	b.upCredit += up * length.Seconds()
	s := size{length: length, down: int(down*length.Seconds() + 0.5), up: int(b.upCredit)}
	b.upCredit -= float64(s.up)
	return s
}

// paced plays a target in its own shape.
func (b *bridge) paced(pick func(*candidates) *target, rates playRates, from int) play {
	next, rate := play{mirrored: rates.mirrored}, rates.down
	if next.mirrored {
		rate = rates.up
	}
	next.target = pick(b.tiers[b.rungs.tierFor(rate)].candidates)
	next.pace = pace(next.target, rate)
	own := next.ownLetter(scheduler.Bridge)
	if from >= len(next.dirs) || strings.IndexByte(next.dirs[from:], own) < 0 {
		from = 0
	}
	next.first = from + strings.IndexByte(next.dirs[from:], own)
	return next
}
