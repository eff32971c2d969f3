package testbed

import (
	"fmt"
	"os"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
)

// Pages returns the pages of a private network: a file's, else the built-in ones.
func (s Site) Pages(file string, browser bool) ([]string, error) {
	if file == "" && !browser {
		return GeneratedPages(), nil
	}
	if file != "" {
		pages, err := ReadPages(file, true)
		if err != nil {
			return nil, err
		}
		return pages, s.Check(pages)
	}
	pages, packages, err := DocumentationPages()
	if err != nil {
		return nil, err
	}
	if err := s.Check(pages); err != nil {
		return nil, fmt.Errorf("%w\nGive --pages, or install: %s", err, strings.Join(packages, " "))
	}
	return pages, nil
}

// ReadPages reads a list of URLs, or of paths if it is local.
func ReadPages(path string, local bool) ([]string, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	pages, err := browse.ReadPages(file, local)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return pages, nil
}
