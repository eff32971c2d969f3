package text

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// header is a line above the rows, and the columns that it names.
type header struct {
	columns
	names     []string
	separator string
	place     int
	gaps      string // the name of a column of times since the cell before
	oddUnit   string // a unit of time or size that is not read
	// prose says that the line may be a remark, and no list of columns.
	prose bool
}

// wordsOf cuts a name such as "timeMs" or "time (ms)" into lower-case words.
func wordsOf(name string) []string {
	name = camelCase.ReplaceAllString(name, "$1 $2")
	return strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) })
}

var camelCase = regexp.MustCompile(`([a-z]{2})([A-Z])`)

func hasAny(words []string, wanted string) bool {
	return slices.ContainsFunc(words, func(w string) bool { return strings.Contains(" "+wanted+" ", " "+w+" ") })
}

func unitIn(words []string) (unit time.Duration) {
	for _, w := range words {
		unit = max(unit, record.TimeUnit(w))
	}
	return unit
}

func readHeader(line string, place int) header {
	h := header{separator: separatorOf(line), place: place}
	h.prose = h.separator == spaces
	for _, name := range split(line, h.separator) {
		if last := len(h.names) - 1; h.prose && last >= 0 && strings.IndexAny(name, "([") == 0 {
			h.names[last] += " " + name // "time (ms) direction"
		} else {
			h.names = append(h.names, name)
		}
	}
	h.columns = noColumns(len(h.names))
	// Of two names for one thing the plainer wins: "time" over "rtt_ms".
	plainest := map[*int]int{}
	for i, name := range h.names {
		role, vagueness := h.roleOf(name)
		if role != nil && (*role == absent || vagueness < plainest[role]) {
			*role, plainest[role] = i, vagueness
		}
	}
	h.takeUnits(h.names)
	return h
}

// roleOf returns the field of h that a column of this name would fill, or nil.
func (h *header) roleOf(name string) (role *int, vagueness int) {
	const sizeWords, dummyWords = "size length len bytes", "dummy padding pad fake cover chaff"
	words := wordsOf(name)
	extra := len(slices.DeleteFunc(slices.Clone(words), func(w string) bool { return record.TimeUnit(w) != 0 || w == "bytes" }))
	switch joined := strings.Join(words, ""); {
	case hasAny(words, "direction dir sign"):
		return &h.direction, extra
	case hasAny(words, sizeWords) && hasAny(words, dummyWords):
	case hasAny(words, sizeWords):
		return &h.size, extra
	case hasAny(words, dummyWords) && !hasAny(words, "not non no"), joined == "isdummy", joined == "ispadding":
		return &h.dummy, extra
	case joined == "real", joined == "isreal":
		return &h.real, 0
	case hasAny(words, "delta iat ipt ipd dt gap gaps diff difference interval inter interarrival timedelta timediff deltatime previous prev δt"):
		h.gaps = name
	case hasAny(words, "time times timestamp timestamps ts t elapsed"):
		return &h.time, extra
	case unitIn(words) != 0:
		return &h.time, len(name) + extra
	case hasAny([]string{strings.TrimSuffix(joined, "id")}, "site website visit trace instance"):
		return &h.visit, 0
	}
	return nil, 0
}

// takeUnits reads the units from the names, or from a row of units under them.
func (h *header) takeUnits(row []string) {
	for column, odd := range map[int]string{h.time: "min mins minute minutes h hours days ticks ps", h.size: "bit bits kb kib mb kbytes kilobytes cells"} {
		if column == absent || column >= len(row) {
			continue
		}
		words := wordsOf(row[column])
		if hasAny(words, odd) {
			h.oddUnit = max(h.oddUnit, row[column])
		}
		if column == h.time {
			h.unit = cmp.Or(unitIn(words), h.unit)
		}
	}
}

// suffices reports whether the names are enough to read the rows by. Without a
// time, they are only if no other column might hold one.
func (h *header) suffices() bool {
	if h.direction == absent && h.size == absent {
		return false
	}
	return h.time != absent || h.gaps == "" && !slices.ContainsFunc(h.ignored(), func(name string) bool {
		return !hasAny([]string{strings.Join(wordsOf(name), "")}, " index idx i n no nr number seq id row cell packet unnamed")
	})
}

// ignored returns the names of the columns that are not read.
func (h *header) ignored() (names []string) {
	for i, name := range h.names {
		if !slices.Contains(h.read(), i) {
			names = append(names, name)
		}
	}
	return names
}

// fits reports whether a row has the header's columns. Those that are not read
// may be blank at its end.
func (h *header) fits(row []string) bool {
	return len(row) == h.width || len(row) < h.width && !h.prose && slices.Max(h.read()) < len(row)
}

// check says how a row fails to fit.
func (h *header) check(row []string) error {
	if h.fits(row) {
		return nil
	}
	err := fmt.Errorf("%.60q has %d columns, but the header on line %d names %d", strings.Join(row, " "), len(row), h.place, h.width)
	if len(row) < h.width {
		err = fmt.Errorf("%w: %.40q has no value", err, h.names[len(row)])
	}
	return err
}

// contradicts reports whether the names rule out a layout guessed from a row.
func (h *header) contradicts(guess columns) bool {
	if h.width != guess.width {
		return h.time != absent && (guess.time == absent || h.direction != absent && h.direction < h.time)
	}
	value := []int{absent, guess.direction, guess.size}
	return h.time != absent && h.time != guess.time || !slices.Contains(value, h.direction) || !slices.Contains(value, h.size) ||
		h.dummy != absent && h.dummy != guess.padding || h.real != absent
}
