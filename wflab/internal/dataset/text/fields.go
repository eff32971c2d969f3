package text

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// decodeText returns a file as UTF-8 with plain line ends and minus signs.
// Legacy code pages need no decoding: they differ only in titles.
func decodeText(data []byte) (string, error) {
	var wide encoding.Encoding
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")), len(data) > 1 && data[0] != 0 && data[1] == 0:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(data, []byte("\xfe\xff")), len(data) > 1 && data[0] == 0 && data[1] != 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", fmt.Errorf("%w: binary data that is no pcap, .npz, tar or zip (pickles are never read)", record.ErrNotATrace)
	}
	text := string(data)
	for _, swap := range [][2]string{{"\r\n", "\n"}, {"\r", "\n"}, {"\ufeff", ""}, {"\u2212", "-"}, {"\x1a", ""}} {
		text = strings.ReplaceAll(text, swap[0], swap[1])
	}
	return text, nil
}

// splitFields cuts a line at tabs, semicolons, bars, commas or spaces, and
// drops empty fields from its end. A comma separates only if nothing else does,
// for otherwise it is a decimal comma.
func splitFields(line string) []string {
	separator := ","
	if i := strings.IndexAny(line, ";|"); i >= 0 {
		separator = line[i : i+1]
	} else if strings.Contains(strings.TrimSpace(line), "\t") {
		separator = "\t"
	} else if words := strings.Fields(line); spaceSeparated(line, words) {
		return tidy(words)
	}
	fields := strings.Split(line, separator)
	if strings.Contains(line, `"`) {
		reader := csv.NewReader(strings.NewReader(strings.TrimSpace(line)))
		reader.Comma, reader.LazyQuotes = rune(separator[0]), true
		if quoted, err := reader.Read(); err == nil {
			fields = quoted
		}
	}
	return tidy(fields)
}

// spaceSeparated tells "0,5 1" from "0.5, 1" and from "time (ms),direction".
func spaceSeparated(line string, words []string) bool {
	if !strings.Contains(line, ",") {
		return true
	}
	for _, w := range words {
		if _, ok := parseStamp(w); !ok || w[0] == ',' || w[len(w)-1] == ',' {
			return false
		}
	}
	return len(words) > 1
}

func tidy(fields []string) []string {
	for i, f := range fields {
		fields[i] = strings.TrimSpace(strings.Trim(strings.TrimSpace(f), `"'`))
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}
