package dataset

import (
	"fmt"
	"slices"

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
	recording har.Recording
}

// arrangePages makes the set one of pages.
func (f *finder) arrangePages(files []namedHAR) error {
	s := f.set
	s.repairs.record(s.path, f.opts.idleOnPages())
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
	s.Contents = map[string][]*har.Content{}
	var recordings []har.Recording // of one site
	for i, p := range pages {
		s.naming.add(p.Label, "")
		if p.Site == "" {
			set.Unmonitored = append(set.Unmonitored, har.PagesOf(har.UnmonitoredName(len(set.Unmonitored)), p.recording)...)
			continue
		}
		s.Contents[p.Site] = append(s.Contents[p.Site], p.recording.Content)
		if recordings = append(recordings, p.recording); i+1 == len(pages) || p.Site != pages[i+1].Site {
			set.Sites = append(set.Sites, page.Site{Name: p.Site, Recordings: har.PagesOf(p.Site, recordings...)})
			recordings = nil
		}
	}
	s.Pages = set
	items := make([]item, len(pages))
	for i, p := range pages {
		items[i] = p.item
	}
	all := s.allPages()
	for i, side := range s.sidesOf(items) {
		all[i].Tested = side == Test
	}
	return nil
}
