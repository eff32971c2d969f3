package names

import (
	"fmt"
	"maps"
	"path"
	"slices"
)

// folder is what may be a site: the nearest folder above some files that does
// not merely group them.
type folder struct {
	path string
	// sites counts the files by what their own names give as a site.
	sites map[string]int
	// Whether those are all numbers, all hosts, all times, and all used once only.
	numbers, hosts, times, unique bool
}

// tree is the folders of a dataset.
type tree struct {
	of      map[string]*folder // by the path of a file's own folder
	folders map[string]*folder
}

func survey(labels []*Label) tree {
	t := tree{map[string]*folder{}, map[string]*folder{}}
	uses := map[string]int{} // of a site in a file's name
	parents := map[string]map[string]bool{}
	for _, l := range labels {
		dir := path.Dir(l.Name)
		if parents[path.Base(dir)] == nil {
			parents[path.Base(dir)] = map[string]bool{}
		}
		parents[path.Base(dir)][path.Dir(dir)] = true
		uses[l.Site]++
	}
	for _, l := range labels {
		dir := path.Dir(l.Name)
		if t.of[dir] == nil {
			above := siteFolder(dir, len(parents[path.Base(dir)]) > 1)
			if t.folders[above] == nil {
				t.folders[above] = &folder{above, map[string]int{}, true, true, true, true}
			}
			t.of[dir] = t.folders[above]
		}
		if f := t.of[dir]; l.Site != "" {
			if f.sites[l.Site]++; f.sites[l.Site] == 1 {
				f.numbers, f.hosts = f.numbers && number(l.Site) >= 0, f.hosts && isHost(l.Site)
				f.times, f.unique = f.times && timeOfVisit.MatchString(l.Site), f.unique && uses[l.Site] == 1
			}
		}
	}
	return t
}

// siteFolder climbs out of groups, and out of a folder that recurs in those of
// hosts, as in example.org/firefox/3.
func siteFolder(dir string, recurs bool) string {
	if recurs && !isHost(path.Base(dir)) && isHost(path.Base(path.Dir(dir))) {
		return path.Dir(dir)
	}
	for dir != "." && groupFolder.MatchString(path.Base(dir)) {
		dir = path.Dir(dir)
	}
	return dir
}

// byName reports whether a file's own name gives its site, not its folder f.
func (t tree) byName(f *folder, l *Label) (bool, error) {
	alone, grouped := len(t.folders) == 1, f.path != path.Dir(l.Name)
	switch {
	case f.path == ".", alone && (grouped || len(f.sites) > 1):
		return true, nil
	case isHost(path.Base(f.path)) && (len(f.sites) < 2 || !f.hosts):
		return false, nil
	case len(f.sites) < 2:
		return grouped && len(f.sites) == 1 && (f.numbers || f.hosts), nil
	case f.times:
		return false, nil
	case f.numbers, f.hosts && !isHost(path.Base(f.path)):
		return true, nil
	case f.unique:
		return false, nil
	}
	sites := slices.SortedFunc(maps.Keys(f.sites), CompareNatural)
	return false, fmt.Errorf("cannot tell whether the folder %q is a site, or holds the sites %q and %q; give --names '{site}/*' or --names '{site}-{visit}'", f.path, sites[0], sites[1])
}
