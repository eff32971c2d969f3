package recording

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

const pagesName = "pages.json"

type pagesFile struct {
	Version int `json:"version"`
	page.Set
}

// SavePages keeps the pages that are played in dir, unless it has visits to others.
func SavePages(dir string, set page.Set) error {
	parts, err := List(dir)
	if err != nil {
		return err
	}
	hash := set.Hash()
	for _, p := range parts {
		if p.Source != hash {
			return p.errOtherSettings()
		}
	}
	data, err := json.Marshal(pagesFile{version, set})
	if err := errors.Join(err, os.MkdirAll(dir, 0o750)); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, pagesName), append(data, '\n'), 0o644)
}

// ReadPages returns what SavePages kept, if it has the hash.
func ReadPages(dir, hash string) (page.Set, error) {
	var file pagesFile
	path := filepath.Join(dir, pagesName)
	if err := readJSON(path, &file, &file.Version); err != nil {
		return page.Set{}, err
	}
	if file.Hash() != hash {
		return page.Set{}, fmt.Errorf("%s holds other pages than were played", path)
	}
	for i, site := range file.Sites {
		if err := checkSite(site); err != nil {
			return page.Set{}, fmt.Errorf("%s: site %d: %w", path, i+1, err)
		}
	}
	return file.Set, nil
}

func checkSite(site page.Site) error {
	if site.Name == "" || strings.ContainsAny(site.Name, `/\`) || strings.ContainsFunc(site.Name, unicode.IsControl) {
		return errors.New("its name cannot be part of a file's")
	}
	if len(site.Recordings) == 0 {
		return errors.New("it has no page")
	}
	for _, p := range site.Recordings {
		if err := p.Check(); err != nil {
			return err
		}
	}
	return nil
}
