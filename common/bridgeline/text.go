package bridgeline

import (
	"errors"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// DecodeText returns a file of lines as UTF-8 with Unix line ends. It follows a
// byte-order mark, as Windows' editors write one.
func DecodeText(data []byte) (string, error) {
	text, _, err := transform.String(unicode.BOMOverride(encoding.Nop.NewDecoder()), string(data))
	if err != nil || strings.Contains(text, "\x00") {
		return "", errors.New("this is not plain text; save it as UTF-8")
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), nil
}
