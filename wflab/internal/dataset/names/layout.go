package names

import (
	"cmp"
	"path"
	"regexp"
	"slices"
	"strings"
)

// The forms that Assign knows.
const (
	formName        = "SITE-VISIT"
	formFolder      = "SITE/VISIT"
	formBatches     = "BATCH_SITE_VISIT"
	formSiteFiles   = "VISIT/SITE"
	formNoSite      = "no site"
	formUnmonitored = "a folder of unmonitored visits"
)

var (
	// groupFolder says how or when traces were taken, not which site they are from.
	groupFolder = regexp.MustCompile(`(?i)^(\.|monitored|mon|foreground|(train(ing)?|val(id(ation)?)?|test(ing)?)([-_ ]?(set|data))?|` +
		`(batch|fold|split|part|run|round|day|week|crawl|session|shard|chunk)[-_ ]?\d[\d_-]*|\d{4}-\d\d-\d\d[\dT_ :-]*|\d{6}(\d\d)?_\d{6})$`)
	hostName = regexp.MustCompile(`(?i)^[\pL\d_-]+(\.[\pL\d_-]+)*\.\pL{2,}$`)
	// timeOfVisit is a date, a time of day or a Unix time.
	timeOfVisit = regexp.MustCompile(`^(\d{6,}|\d+[-_:.T ][\d_:.T -]+)$`)
	// batchName is how tor-browser-crawler and Tik-Tok name a visit. Its
	// numbers are plain, unlike those of a date.
	batchName = regexp.MustCompile(`^(0|[1-9]\d{0,2})_(.+)_(0|[1-9]\d{0,8})$`)
)

func isHost(name string) bool { return hostName.MatchString(name) }

// Assign sets each label's site and visit from its name. It refuses a layout
// that can be read in two ways.
func Assign(labels []*Label) error {
	var monitored []*Label
	for _, l := range labels {
		if l.Site, l.Visit = Split(l.Name); InUnmonitoredFolder(l.Name) {
			l.Site, l.Form = "", formUnmonitored
		} else {
			monitored = append(monitored, l)
		}
	}
	if assignVisitFolders(monitored) || assignSiteFiles(monitored) {
		return nil
	}
	return assignPaths(monitored)
}

// assignVisitFolders reads layouts with a folder for each visit, whose path is
// then the trace's name.
func assignVisitFolders(labels []*Label) bool {
	folders, seen := make([]*Label, len(labels)), map[string]bool{}
	for i, l := range labels {
		f := &Label{Name: path.Dir(l.Name)}
		f.Site, f.Visit = Split(f.Name)
		if f.Visit < 0 { // "run3"
			digits := len(f.Name) - len(strings.TrimRight(f.Name, "0123456789"))
			if groupFolder.MatchString(path.Base(f.Name)) || strings.HasPrefix(path.Base(f.Name), "visit") {
				f.Visit = number(f.Name[len(f.Name)-digits:])
			}
		}
		if l.Visit >= 0 || f.Visit < 0 || seen[f.Name] {
			return false
		}
		folders[i], seen[f.Name] = f, true
	}
	if len(labels) == 0 || assignPaths(folders) != nil {
		return false
	}
	// "site-1/x" and "site-2/x" are two sites, not two visits.
	oneSite := !slices.ContainsFunc(folders, func(f *Label) bool { return f.Site != folders[0].Site })
	if oneSite && folders[0].Form != formBatches && folders[0].Form != formFolder {
		return false
	}
	for i, f := range folders {
		*labels[i] = Label{labels[i].Name, f.Site, f.Visit, f.Form + "/FILE", f.Doubt, true}
	}
	return true
}

// assignSiteFiles reads layouts with a folder for each round of a crawl, whose
// files are named after hosts.
func assignSiteFiles(labels []*Label) bool {
	hosts := map[string]bool{}
	for _, l := range labels {
		folder := path.Base(path.Dir(l.Name))
		if l.Visit >= 0 || !HasTraceExtension(l.Name) || !isHost(stem(l.Name)) || number(folder) < 0 && !groupFolder.MatchString(folder) {
			return false
		}
		hosts[stem(l.Name)] = true
	}
	if len(hosts) < 2 || len(hosts) == len(labels) {
		return false
	}
	for _, l := range labels {
		l.Site, l.Form, l.Opaque = stem(l.Name), formSiteFiles, true
	}
	return true
}

func assignPaths(labels []*Label) error {
	if assignBatches(labels) {
		return nil
	}
	tree := survey(labels)
	for _, l := range labels {
		f := tree.of[path.Dir(l.Name)]
		byName, err := tree.byName(f, l)
		switch {
		case err != nil:
			return err
		case !byName:
			l.Site, l.Form, l.Opaque = path.Base(f.path), formFolder, f.path != path.Dir(l.Name)
		case l.Site == "":
			l.Form = formNoSite
		default:
			l.Form = formName
		}
		if MeansUnmonitored(l.Site) {
			l.Site, l.Form = "", formNoSite
		}
	}
	tree.doubt(labels)
	return nil
}

// assignBatches reads names of the form BATCH_SITE_VISIT, if all that have a
// site are so.
func assignBatches(labels []*Label) bool {
	var matched []*Label
	var sites []string
	batchOf, folderOf := map[string]string{}, map[string]string{}
	batched, numbered := false, true
	for _, l := range labels {
		if l.Site == "" {
			continue
		}
		m := batchName.FindStringSubmatch(stem(l.Name))
		if m == nil {
			return false
		}
		// One name in the folders of two hosts: those are the sites.
		if dir := path.Base(path.Dir(l.Name)); isHost(dir) && cmp.Or(folderOf[m[2]], dir) != dir {
			return false
		} else if isHost(dir) {
			folderOf[m[2]] = dir
		}
		batched, numbered = batched || cmp.Or(batchOf[m[2]], m[1]) != m[1], numbered && number(m[2]) >= 0
		batchOf[m[2]], matched, sites = m[1], append(matched, l), append(sites, m[2])
	}
	// Without batches, "7_example.org" is as good a label as any.
	if len(matched) == 0 || !batched && !numbered {
		return false
	}
	for _, l := range labels {
		l.Form = formNoSite
	}
	for i, l := range matched {
		l.Site, l.Form, l.Opaque = sites[i], formBatches, true
	}
	numberRepeats(matched)
	return true
}

// numberRepeats numbers a site's visits in the order of their paths, where each
// batch counts from the start again.
func numberRepeats(labels []*Label) {
	bySite := map[string][]*Label{}
	for _, l := range labels {
		bySite[l.Site] = append(bySite[l.Site], l)
	}
	for _, visits := range bySite {
		numbers := map[int]bool{}
		for _, l := range visits {
			numbers[l.Visit] = true
		}
		if len(numbers) == len(visits) && !numbers[-1] {
			continue
		}
		slices.SortFunc(visits, func(a, b *Label) int { return CompareNatural(a.Name, b.Name) })
		for i, l := range visits {
			l.Visit = i
		}
	}
}

// BesideCrawl returns a test for the logs and settings that a crawler keeps
// beside its captures. If the files are no crawl, nothing passes it.
func BesideCrawl(files []string) func(name string) bool {
	inVisit := func(name string) bool { return batchName.MatchString(path.Base(path.Dir(name))) }
	isCrawl := slices.ContainsFunc(files, func(name string) bool {
		return IsCapture(name) && (inVisit(name) || batchName.MatchString(stem(name)))
	})
	return func(name string) bool {
		_, visit := Split(name)
		return isCrawl && !IsCapture(name) && (visit < 0 || inVisit(name))
	}
}
