package browse

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxPages = 100_000

// ReadPages reads a list with a page on each line; # starts a comment. They are
// URLs, for which https:// is assumed, or if local, paths on the origin.
func ReadPages(r io.Reader, local bool) ([]string, error) {
	var pages []string
	first := map[string]int{}
	lines := bufio.NewScanner(transform.NewReader(r, utf.BOMOverride(encoding.Nop.NewDecoder())))
	number := 0
	for lines.Scan() {
		number++
		for line := range strings.SplitSeq(lines.Text(), "\r") {
			line = strings.Trim(strings.TrimSpace(line), `"`)
			if line == "" || strings.HasPrefix(line, "#") {
				continue
			}
			page, err := parsePage(line, local)
			switch {
			case len(pages) == 0 && isHeader(line):
				return nil, fmt.Errorf("line %d: %.80q is a table's header: keep only the pages, one on each line", number, line)
			case err != nil:
				return nil, fmt.Errorf("line %d: %.80q %w", number, line, err)
			case first[page] > 0:
				return nil, fmt.Errorf("line %d repeats line %d", number, first[page])
			case len(pages) == maxPages:
				return nil, fmt.Errorf("line %d: the limit is %d pages", number, maxPages)
			}
			pages, first[page] = append(pages, page), number
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("line %d: %w", number+1, err)
	}
	if len(pages) == 0 {
		return nil, errors.New("it lists no page")
	}
	// One URL may hold a comma, but a list in which all do is a table.
	if len(pages) > 1 && !slices.ContainsFunc(pages, func(page string) bool { return !strings.ContainsAny(page, ",;") }) {
		return nil, fmt.Errorf("line %d and all after it have several columns: keep only the pages, or write a page's own , as %%2C and ; as %%3B", first[pages[0]])
	}
	return pages, nil
}

func isHeader(line string) bool {
	name := strings.ToLower(line[:strings.IndexAny(line+",", ",;\t\"")])
	return slices.Contains([]string{"url", "page", "path", "site", "website", "domain", "host", "rank"}, strings.TrimSuffix(name, "s"))
}

func parsePage(line string, local bool) (string, error) {
	if !utf8.ValidString(line) || strings.ContainsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) }) {
		return "", errors.New("is not one word of UTF-8 text")
	}
	if local {
		if strings.Contains(line, "://") {
			return "", errors.New("is a URL, but the private network has only its origin: give a path under --root")
		}
		return "/" + strings.TrimLeft(line, "/"), nil
	}
	if !strings.Contains(line, "://") {
		line = "https://" + line
	}
	u, err := url.Parse(line)
	if err == nil && strings.ContainsAny(u.Host, `,;"`) {
		return "", errors.New("has several columns: keep only the page")
	}
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return "", errors.New("is not an http or https URL")
	}
	return line, nil
}
