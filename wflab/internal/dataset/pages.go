package dataset

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

const (
	repairNotHAR   = "skipped files that are not HARs"
	repairEmptyHAR = "skipped HARs with no request over the network"
)

type namedHAR struct {
	name string
	har.File
}

// placedPage is a recording with its site and visit.
type placedPage struct {
	item
	page page.Page
}

// arrangePages makes the set one of pages.
func (f *finder) arrangePages(files []namedHAR) error {
	s := f.set
	if err := f.opts.checkForPages(s.path); err != nil {
		return err
	}
	for _, it := range f.items {
		s.repairs.record(it.Name, record.Tally{repairNotHAR: 1})
	}
	for _, file := range files {
		s.repairs.record(file.name, file.Notes)
		if len(file.Recordings) == 0 {
			s.repairs.record(file.name, record.Tally{repairEmptyHAR: 1})
		}
	}
	pages, err := f.labelPages(files)
	if err != nil {
		return err
	}
	if len(pages) == 0 {
		return fmt.Errorf("%s: holds no request that crossed the network; disable the browser's cache, load the page again and save it", s.path)
	}
	if label := f.opts.Unmonitored; label != "" && !slices.ContainsFunc(pages, func(p placedPage) bool { return p.Site == label }) {
		return f.noSuchLabel()
	}
	for i := range pages {
		if pages[i].Site == f.opts.Unmonitored {
			pages[i].Site = ""
		}
	}
	slices.SortStableFunc(pages, func(a, b placedPage) int { return compareItems(a.item, b.item) })
	set := &page.Set{}
	for i, p := range pages {
		s.naming.add(p.Label, "")
		if p.Site == "" {
			set.Unmonitored = append(set.Unmonitored, p.page)
			continue
		}
		if i == 0 || p.Site != pages[i-1].Site {
			set.Sites = append(set.Sites, page.Site{Name: p.Site})
		}
		site := &set.Sites[len(set.Sites)-1]
		site.Recordings = append(site.Recordings, p.page)
	}
	s.Pages = set
	return nil
}

// dated matches a name whose last number is part of a date or a time of day.
var dated = regexp.MustCompile(`\d\d-\d\d-\d\d$`)

// labelPages names pages as traces are named. Where a name says nothing, or
// covers pages of several hosts, each page's host is its site.
func (f *finder) labelPages(files []namedHAR) (pages []placedPage, err error) {
	items := make([]item, len(files))
	firstHost, mixed := map[string]string{}, map[string]bool{} // by folder
	for i, file := range files {
		dir := path.Dir(file.name)
		if items[i].Name = file.name; f.pattern == nil {
			items[i].Name = traceName(file.name)
		}
		for _, r := range file.Recordings {
			firstHost[dir] = cmp.Or(firstHost[dir], r.Site)
			mixed[dir] = mixed[dir] || r.Site != firstHost[dir]
		}
	}
	if err := f.label(items); err != nil {
		return nil, err
	}
	for i, file := range files {
		it, dir := items[i], path.Dir(file.name)
		byHost := it.Site != "" && slices.ContainsFunc(file.Recordings, func(r har.Recording) bool { return r.Site != file.Recordings[0].Site })
		if it.Visit < 0 && !names.InUnmonitoredFolder(file.name) {
			byHost = it.Site == "" || mixed[dir]
		}
		for _, r := range file.Recordings {
			if byHost && f.pattern == nil {
				it.Site, it.Form = r.Site, "each page's host"
			}
			pages = append(pages, placedPage{it, r.Page})
		}
	}
	return pages, nil
}

// traceName is the name that a HAR would have as a trace.
func traceName(name string) string {
	bare := name
	if ext := names.Extension(name); ext == ".har" || ext == ".json" {
		bare = names.Original(name)
		bare = strings.TrimSuffix(bare, path.Ext(bare))
	}
	if dated.MatchString(bare) {
		return bare + ".har"
	}
	return bare
}
