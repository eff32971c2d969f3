package names

import (
	"path"
	"regexp"
)

// Remarks on a layout that is read in its usual way, though it has another.
const (
	doubtOuter  = "joined sites of one name from several folders; if those folders are the sites, give --names"
	doubtNumber = "kept a last number as part of the site in names such as A-B-VISIT; if B is a batch or a page, give --names '{site}-{n}-{visit}'"
	doubtPrefix = "kept train, val or test as part of the site; if it is not, give --names"
)

var (
	numberedSite = regexp.MustCompile(`^(.+?)([-_]\d+)+$`)
	splitPrefix  = regexp.MustCompile(`(?i)^(train|val|valid|test)[-_]`)
)

// doubt marks the labels whose paths have a part that may be the true site.
func (t tree) doubt(labels []*Label) {
	homes, variants := map[string]map[string]bool{}, map[string]map[string]bool{}
	add := func(sets map[string]map[string]bool, key, member string) {
		if sets[key] == nil {
			sets[key] = map[string]bool{}
		}
		sets[key][member] = true
	}
	baseOf := map[string]string{} // "a" for the site "a-1"
	for _, l := range labels {
		home := t.of[path.Dir(l.Name)].path
		if l.Form == formFolder {
			home = siteFolder(path.Dir(home), false)
		}
		add(homes, l.Site, home)
		if _, known := baseOf[l.Site]; !known {
			baseOf[l.Site] = numberedSite.ReplaceAllString(l.Site, "$1")
		}
		if baseOf[l.Site] != l.Site && l.Form == formName {
			add(variants, baseOf[l.Site], l.Site)
		}
	}
	for _, l := range labels {
		switch {
		case l.Site == "":
		case len(homes[l.Site]) > 1 && !isHost(l.Site):
			l.Doubt = doubtOuter
		case l.Form != formName:
		case len(variants) > 1 && len(variants[baseOf[l.Site]]) > 1:
			l.Doubt = doubtNumber
		case splitPrefix.MatchString(l.Site):
			l.Doubt = doubtPrefix
		}
	}
}
