package logs

import (
	"net/netip"
	"os"
	"regexp"
	"strings"
)

const scrubbed = "[scrubbed]"

var (
	bracketedV6 = regexp.MustCompile(`\[[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*(%[^\]\s]+)?\](:\d+)?`)
	anyV4       = regexp.MustCompile(`\d{1,3}(\.\d{1,3}){3}(:\d+)?`)
	maybeV6     = regexp.MustCompile(`[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:]*`)
)

// scrub removes IP addresses and their ports. It works on the finished text,
// so that no error can carry an address past it, however it was wrapped.
func scrub(text string) string {
	text = bracketedV6.ReplaceAllLiteralString(text, scrubbed)
	text = anyV4.ReplaceAllLiteralString(text, scrubbed)
	return maybeV6.ReplaceAllStringFunc(text, func(match string) string {
		if _, err := netip.ParseAddr(match); err == nil {
			return scrubbed
		}
		// A time of day has two colons; an address in punctuation has more.
		if strings.Contains(match, "::") || strings.Count(match, ":") >= 7 {
			if strings.HasSuffix(match, ":") {
				return scrubbed + ":" // any more belong to the address
			}
			return scrubbed
		}
		return match
	})
}

// scrubber relies on zap, which writes a whole entry at a time.
type scrubber struct{ *os.File }

func (s scrubber) Write(entry []byte) (int, error) {
	if _, err := s.WriteString(scrub(string(entry))); err != nil {
		return 0, err
	}
	return len(entry), nil
}
