package chameleon

import (
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// bridge selects the targets, since it is the end that sees the load. A visit
// takes it from idle, through listening until the selector picks, to playing.
type bridge struct {
	scheduler.Passive
	*settings
	player
	tiers  []tier
	ladder ladder

	listening bool
	seen      []byte // directions of the real cells before the first target
	lastSeen  time.Duration

	began, mayStop time.Duration
}

func (b *bridge) Start(now time.Duration) {
	if !b.playing() {
		b.listening, b.began = true, now
		b.ladder.reset(now)
		b.selectFirst(now)
	}
}

func (b *bridge) Stop(now time.Duration) {
	b.listening = false
	b.mayStop = b.began + b.stop.roundUp(now-b.began)
}

func (b *bridge) Next() time.Duration {
	switch {
	case b.playing():
		return b.due()
	case b.listening && b.link.Backlog() > 0:
		return 0
	}
	return scheduler.Never
}

func (b *bridge) Fire(now time.Duration) scheduler.Action {
	if !b.playing() {
		return scheduler.Carry
	}
	if b.finished() {
		level, mirrored := b.ladder.choose(now, b.link)
		b.announce(now, b.tiers[level], b.tiers[level].after(b.dirs, b.link.Rand), 0, mirrored)
	}
	opening := b.cursor == b.first
	action := b.fire()
	if action == scheduler.Fill && !opening && b.over(now) {
		b.link.Post([]byte{messageStop})
		b.target, b.seen = nil, b.seen[:0]
	}
	return action
}

func (b *bridge) over(now time.Duration) bool {
	return !b.link.Busy() && now >= b.mayStop && (!b.playWhole || !b.ownSlotsLeft())
}

func (b *bridge) Sent(now time.Duration, kind scheduler.Kind) {
	b.ladder.download.count(kind)
	b.observe(now, trace.Down, kind)
}

func (b *bridge) Received(now time.Duration, cell scheduler.Cell) error {
	b.observe(now, trace.Up, cell.Kind)
	if cell.Kind != scheduler.Control {
		return nil
	}
	rate, err := parseUpload(cell.Message)
	b.ladder.uploadRate = rate
	return err
}

// observe follows the real cells that pass in the clear.
func (b *bridge) observe(now time.Duration, dir trace.Direction, kind scheduler.Kind) {
	if !b.clearPrefix || b.playing() || !kind.Real() {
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

func (b *bridge) selectFirst(now time.Duration) {
	lowest := b.tiers[0]
	if t := b.selectFirstTarget(lowest.candidates, string(b.seen), b.link.Rand); t != nil {
		b.listening = false
		b.announce(now, lowest, t, len(b.seen), false)
	}
}

// announce begins t at our first slot from the given one, and has that slot
// tell the client.
func (b *bridge) announce(now time.Duration, in tier, t *target, from int, mirrored bool) {
	next := play{target: t, pace: in.pace(t), mirrored: mirrored}
	own := next.ownLetter(scheduler.Bridge)
	if from >= len(t.dirs) || strings.IndexByte(t.dirs[from:], own) < 0 {
		from = 0
	}
	next.first = from + strings.IndexByte(t.dirs[from:], own)
	b.begin(now, next)
	var message [scheduler.MaxMessage]byte
	b.link.Post(b.all.appendPlay(message[:0], next))
}
