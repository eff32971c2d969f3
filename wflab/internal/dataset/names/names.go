// Package names tells a trace's site and visit from its path.
package names

import (
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Label is a file's name, and the site and visit that it stands for.
type Label struct {
	Name  string
	Site  string // "" if unmonitored
	Visit int    // -1 if the name has no number
	// Form says how the name was split, such as "SITE-VISIT".
	Form string
	// Doubt is a remark, if the path could well be read in another way.
	Doubt string
	// Opaque says that the name would not give this label among other files.
	Opaque bool
}

// Unpacked returns a name without the extension of a compressor.
func Unpacked(name string) string {
	switch ext := path.Ext(name); strings.ToLower(ext) {
	case ".gz", ".xz", ".bz2":
		return strings.TrimSuffix(name, ext)
	}
	return name
}

// Original returns the name of the file that this one is a spare copy of, if
// its name says so, and else the name itself.
func Original(name string) string {
	name = Unpacked(name)
	if ext := path.Ext(name); ext == ".original" || ext == ".orig" {
		return strings.TrimSuffix(name, ext)
	}
	return name
}

// Extension returns the lower-case extension of what a file holds.
func Extension(name string) string { return strings.ToLower(path.Ext(Original(name))) }

// IsCapture reports whether a file has the extension of a capture.
func IsCapture(name string) bool {
	return slices.Contains([]string{".pcap", ".pcapng", ".cap"}, Extension(name))
}

// HasTraceExtension reports whether a file has an extension that traces have.
func HasTraceExtension(name string) bool {
	return IsCapture(name) || slices.Contains([]string{".cell", ".cells", ".txt", ".csv", ".tsv", ".log", ".dat", ".trace"}, Extension(name))
}

// stem is a file's name without its folder and trace extension.
func stem(name string) string {
	base := Original(path.Base(name))
	if HasTraceExtension(base) {
		return strings.TrimSuffix(base, path.Ext(base))
	}
	return base
}

// number returns the value of a string of digits, or -1.
func number(s string) int {
	n, err := strconv.ParseUint(s, 10, 31)
	if err != nil {
		return -1
	}
	return int(n)
}

// Split reads "site-visit", "site_visit" or "visit".
func Split(name string) (site string, visit int) {
	s := stem(name)
	i := strings.LastIndexAny(s, "-_")
	if visit = number(s[i+1:]); visit < 0 || i <= 0 {
		return "", visit
	}
	return s[:i], visit
}

// Join undoes Split.
func Join(site string, visit int) string {
	if site == "" {
		return strconv.Itoa(visit)
	}
	return site + "-" + strconv.Itoa(visit)
}

// MeansUnmonitored reports whether a label is a usual one for that class.
func MeansUnmonitored(label string) bool {
	switch strings.ToLower(label) {
	case "unmonitored", "unmon", "background", "-1":
		return true
	}
	return false
}

var (
	unmonitoredFolder = regexp.MustCompile(`(?i)(^|[-_ ])(un|non)-?mon(itored)?($|[-_ ])`)
	// Tik-Tok keeps its open world in undefended_ow. Others keep both classes under such a name.
	openWorldFolder = regexp.MustCompile(`(?i)(^|[-_ ])(ow|open[-_ ]?world)($|[-_ ])`)
)

// InUnmonitoredFolder reports whether a folder above a file says that it has no site.
func InUnmonitoredFolder(name string) bool {
	dir := path.Dir(name)
	if dir == "." {
		return false
	}
	site, _ := Split(name)
	return slices.ContainsFunc(strings.Split(dir, "/"), func(folder string) bool {
		return MeansUnmonitored(folder) || !isHost(folder) && unmonitoredFolder.MatchString(folder)
	}) || site == "" && openWorldFolder.MatchString(path.Base(dir))
}
