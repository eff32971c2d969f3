package archive

import (
	"fmt"
	"path/filepath"
	"strings"
	"unicode"
)

const maxNameBytes = 1024

// CheckName refuses a name that would be unsafe to write to or to print.
func CheckName(name string) error {
	if len(name) > maxNameBytes || name == "." || !filepath.IsLocal(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("unsafe file name %.80q: want a relative path of at most %d printable bytes", name, maxNameBytes)
	}
	return nil
}
