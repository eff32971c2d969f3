// These tests hold the manual to itself and to the source. There is no other code here.
package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const root = "../../"

var (
	link    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	// unanchored is what GitHub drops from a heading to make its anchor.
	unanchored = regexp.MustCompile(`[^\pL\pN _-]`)
	pageName   = regexp.MustCompile(`\bdocs/[\w-]+\.md\b`)
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(root + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func anchors(page string) (list []string) {
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		list = append(list, strings.ReplaceAll(unanchored.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return list
}

func TestEveryLinkResolves(t *testing.T) {
	pages, _ := fs.Glob(os.DirFS(root), "docs/*.md")
	if len(pages) == 0 {
		t.Fatal("found no pages")
	}
	for _, page := range append(pages, "README.md", "SECURITY.md") {
		for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			name, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if name != "" {
				target = path.Join(path.Dir(page), name)
			}
			if _, err := os.Stat(root + target); err != nil {
				t.Errorf("%s links to %s, which is not there", page, match[1])
			} else if anchor != "" && !slices.Contains(anchors(read(t, target)), anchor) {
				t.Errorf("%s links to %s, which is no heading", page, match[1])
			}
		}
	}
}

func TestEveryPageThatTheSourceNamesExists(t *testing.T) {
	// These hold what git ignores.
	unread := []string{".git", ".tools", ".mypy_cache", ".ruff_cache", "__pycache__", "bin", "dist", "testbed-results"}
	mentions := 0
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains(unread, entry.Name()):
			return fs.SkipDir
		case !entry.Type().IsRegular():
			return nil
		}
		for _, page := range pageName.FindAllString(read(t, name), -1) {
			mentions++
			if _, err := os.Stat(root + page); err != nil {
				t.Errorf("%s names %s, which is not there", name, page)
			}
		}
		return nil
	})
	if err != nil || mentions == 0 {
		t.Fatalf("found %d mentions: %v", mentions, err)
	}
}
