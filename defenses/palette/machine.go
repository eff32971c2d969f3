package palette

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
)

const (
	slotLength = 80 * time.Millisecond
	// maxStarved is the most slots in a row that pass over waiting data, whatever
	// the model and the sample.
	maxStarved = 50
)

// settings are one end's options.
type settings struct {
	sets         []model.Set
	coverage     float64 // the paper's α
	maxLookahead int     // U
	pauseEvery   int     // B
	earlyCap     int
	spread       bool
}

// machine shapes one direction. The ends exchange no messages: a set picked at
// random says nothing of the site, so they gain nothing by picking the same.
type machine struct {
	scheduler.Passive
	*settings
	link *scheduler.Link

	// Drawn for each visit, and again whenever the matrix runs out.
	row       *model.Row
	sampled   [model.Slots]uint16 // cells to send in each slot
	lookahead int

	slot    int           // slots of the visit that have ended
	slotEnd time.Duration // when the next one does, and its cells leave
	left    int           // cells of the last one that have yet to leave
	opened  bool          // real data has left in this visit
	paused  bool
	starved int
}

func newMachine(s *settings, link *scheduler.Link) *machine {
	return &machine{settings: s, link: link, slotEnd: scheduler.Never}
}

func (m *machine) Start(now time.Duration) {
	if m.slotEnd == scheduler.Never {
		m.slot, m.slotEnd, m.opened, m.paused = 0, now+slotLength, false, true
	}
}

func (m *machine) Stop(time.Duration) { m.restIfDone() }

func (m *machine) restIfDone() {
	if m.paused && !m.link.Busy() {
		m.slotEnd = scheduler.Never
	}
}

func (m *machine) Next() time.Duration {
	if m.left > 0 {
		return 0
	}
	return m.slotEnd
}

func (m *machine) Fire(now time.Duration) scheduler.Action {
	if m.left == 0 {
		if m.slot%model.Slots == 0 {
			m.draw()
		}
		m.left = m.volume(m.link.Backlog())
		m.slot, m.slotEnd = m.slot+1, now+slotLength
		m.restIfDone()
	}
	if m.left == 0 {
		return scheduler.Skip
	}
	m.left--
	return scheduler.Fill
}

// volume returns how many cells leave in the slot that is ending.
func (m *machine) volume(waiting int) int {
	column := m.slot % model.Slots
	planned := int(m.sampled[column])
	if waiting == 0 {
		if m.paused {
			return 0
		}
		m.paused = m.slot%m.pauseEvery == 0
		return planned
	}
	// A lone cell after the visit must not prolong the padding.
	if m.link.Busy() {
		m.paused = false
	} else if m.slot%m.pauseEvery == 0 {
		m.paused = true
	}
	switch early := min(waiting, m.earlyCap); {
	case !m.opened:
		m.opened, planned = true, max(early, planned)
	case m.starved == maxStarved || m.fillsLookahead(column, waiting):
		planned = max(early, int(m.row.Volumes[column]))
	}
	if m.starved++; planned > 0 {
		m.starved = 0
	}
	return planned
}

func (m *machine) fillsLookahead(column, waiting int) bool {
	room := 0
	for _, volume := range m.row.Volumes[column:min(column+m.lookahead, model.Slots)] {
		room += int(volume)
	}
	return waiting >= min(room, scheduler.MaxBacklog)
}

// draw picks a set, and keeps slots in random order until they cover enough of
// its activity.
func (m *machine) draw() {
	random := m.link.Rand
	m.row = &m.sets[random.IntN(len(m.sets))].Rows[m.link.Role]
	m.lookahead = 1 + random.IntN(m.maxLookahead)
	var (
		order          [model.Slots]uint16
		total, covered uint64
	)
	for slot, weight := range &m.row.Weights {
		order[slot] = uint16(slot)
		total += uint64(weight)
	}
	clear(m.sampled[:])
	for n := model.Slots; float64(covered) < m.coverage*float64(total); n-- {
		i := random.IntN(n)
		slot := order[i]
		order[i] = order[n-1]
		m.sampled[slot] = m.row.Volumes[slot]
		covered += uint64(m.row.Weights[slot])
	}
	if m.spread {
		spreadOut(m.sampled[:])
	}
}

// spreadOut shares each volume with the empty slots after it, rounding up.
func spreadOut(volumes []uint16) {
	end := len(volumes)
	for start := end - 1; start >= 0; start-- {
		if volumes[start] == 0 {
			continue
		}
		width := uint16(end - start)
		share := (volumes[start] + width - 1) / width
		for slot := start; slot < end; slot++ {
			volumes[slot] = share
		}
		end = start
	}
}
