package proxy

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/internal/torconf"
	"github.com/chameleon-pt/chameleon/proxy/internal/logs"
)

// configOf takes Bridge lines with commas between, and drop for the option.
func configOf(text string) torconf.Config {
	torrc := "UseBridges 1\n"
	for line := range strings.SplitSeq(text, ",") {
		if line == "drop" {
			torrc += torconf.DropsDescriptors + " 1\n"
		} else {
			torrc += "Bridge " + line + "\n"
		}
	}
	entries, _ := torconf.Parse("torrc", torrc)
	config := torconf.Config{}
	config.Overlay(entries)
	return config
}

const (
	lineA       = "front 192.0.2.1:1 cert=x"
	lineAStrong = lineA + " preset=strong"
	lineB       = "tamaraw 192.0.2.1:2 cert=x"
)

// newSwitcher has a link by lineA, and started under the torrc first.
func newSwitcher(first string) (s *switcher, cut *bool, told *strings.Builder) {
	cut, told = new(bool), new(strings.Builder)
	log := logs.New(func(_ logs.Severity, message string) { told.WriteString(message + "\n") })
	s = &switcher{log: log, links: new(links), mix: &mixWatch{log: log}, served: []string{"front", "tamaraw"}, seesReloads: true, loaded: routesIn(configOf(first))}
	s.links.add(&link{route: routesIn(configOf(lineA))[0], open: true, cut: func() { *cut = true }})
	return s, cut, told
}

func TestALinkIsCutOnlyWhenThatIsSafe(t *testing.T) {
	const kept, cut, spared = "kept", "cut", "spared"
	for name, c := range map[string]struct {
		torrcs []string // at the start, and at each reload
		want   string
	}{
		"no change":                         {[]string{lineA, lineA + ",drop"}, kept},
		"another spelling":                  {[]string{lineA, "front  192.0.2.1:1 " + strings.Repeat("A", 40) + "\tcert=x # mine"}, kept},
		"a further line":                    {[]string{lineA, lineB + "," + lineA + ",drop"}, kept},
		"another preset":                    {[]string{lineA, lineAStrong}, cut},
		"another port":                      {[]string{lineA, lineB}, spared},
		"another port, with the option":     {[]string{lineA, lineB + ",drop"}, cut},
		"the option has gone":               {[]string{lineA + ",drop", lineB}, spared},
		"the option comes too late":         {[]string{lineA, lineB, lineB + ",drop"}, spared},
		"and then the line changes again":   {[]string{lineA, lineB, lineB + " preset=modern,drop"}, cut},
		"back to the port, by another":      {[]string{lineA, lineB, lineAStrong}, spared},
		"a second line's port has gone":     {[]string{lineA + "," + lineB, lineAStrong}, spared},
		"a start between edit and reload":   {[]string{lineB + ",drop", lineB + ",drop"}, cut},
		"the same, and without that option": {[]string{lineB, lineB}, spared},
	} {
		s, wasCut, told := newSwitcher(c.torrcs[0])
		for _, torrc := range c.torrcs[1:] {
			s.Reloaded(configOf(torrc), nil)
		}
		warned := strings.Contains(told.String(), "the old defense is still in force") && strings.Contains(told.String(), "Restart tor")
		if *wasCut != (c.want == cut) || !*wasCut && warned != (c.want == spared) {
			t.Errorf("%s: want the link %s; cut: %v; tor was told: %s", name, c.want, *wasCut, told)
		}
	}
}

func TestAnEditWithNoReloadIsReported(t *testing.T) {
	for _, c := range []struct {
		first, edited string
		blind         bool
		want          string
	}{
		{lineA, lineB + ",drop", false, "Reload or restart tor."},
		{lineA, lineB, false, "add the line ReconfigDropsBridgeDescs 1 before you reload"},
		{lineA, lineB + ",drop", true, "a reload is not enough"},
		{lineA, "regulator 192.0.2.1:3,drop", false, "a reload is not enough"},
		{lineA, lineA + "," + lineB, false, ""},
		{lineB, lineB, false, ""}, // a controller gave tor the link's line
	} {
		s, cut, told := newSwitcher(c.first)
		s.seesReloads = !c.blind
		if s.Polled(configOf(c.edited)); told.Len() > 0 {
			t.Errorf("%+v: told before a reload could follow: %s", c, told)
		}
		s.Polled(configOf(c.edited))
		if *cut || !strings.Contains(told.String(), c.want) || c.want == "" && told.Len() > 0 {
			t.Errorf("%+v: cut: %v; tor was told: %s", c, *cut, told)
		}
	}
}

func TestALineWithoutAPortHas443(t *testing.T) {
	for short, long := range map[string]string{"front 192.0.2.1 b=2 a=1": "front 192.0.2.1:443 a=1 b=2", "[2001:db8::1]": "[2001:db8:0::1]:443"} {
		if a, b := routesIn(configOf(short))[0], routesIn(configOf(long))[0]; a != b || !a.address.IsValid() {
			t.Errorf("%+v and %+v", a, b)
		}
	}
}

func FuzzRoutes(f *testing.F) {
	f.Add(lineA + ",[::1] x,drop")
	f.Fuzz(func(t *testing.T, text string) {
		s, cut, _ := newSwitcher(lineA)
		if s.Reloaded(configOf(lineA+","+strings.ReplaceAll(text, "/", "")), nil); *cut {
			t.Errorf("a link whose line stands is cut beside %q", text)
		}
	})
}
