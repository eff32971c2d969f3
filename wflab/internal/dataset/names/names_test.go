package names

import (
	"fmt"
	"strings"
	"testing"
)

// spell labels the files, by the pattern if there is one, as SITE:VISIT.
func spell(pattern, files string) string {
	var labels []*Label
	assign, takes := Assign, func(string) bool { return true }
	if pattern != "" {
		p, err := ParsePattern(pattern)
		if err != nil {
			return err.Error()
		}
		assign, takes = p.Assign, p.Takes
	}
	for name := range strings.FieldsSeq(files) {
		if takes(name) {
			labels = append(labels, &Label{Name: name})
		}
	}
	if err := assign(labels); err != nil {
		return err.Error()
	}
	var words []string
	for _, l := range labels {
		words = append(words, fmt.Sprintf("%s:%d", l.Site, l.Visit))
	}
	return strings.Join(words, " ")
}

func TestLayouts(t *testing.T) {
	for files, want := range map[string]string{
		// tor-browser-crawler, whose visits count on through the batches or start again.
		"0_0_0/capture.pcap 0_1_0/capture.pcap 1_0_1/capture.pcap":             "0:0 1:0 0:1",
		"c/0_7_0/capture.pcap c/0_7_1/capture.pcap c/1_7_0/capture.pcap":       "7:0 7:1 7:2",
		"0/3-a.org/0/0_3_0.pcap 1/3-a.org/0/1_3_0.pcap 0/4-b/0/0_4_0.pcap":     "3:0 3:1 4:0",
		"0_a.org_0/capture.pcap 1_a.org_0/capture.pcap 0_b.org_0/capture.pcap": "a.org:0 a.org:1 b.org:0",
		// Tik-Tok.
		"undefended/0-0 undefended/1-0 undefended_ow/5": "0:0 1:0 :5",
		"0_12_0 1_12_0 0_13_0 4":                        "12:0 12:1 13:0 :4",
		"open-world/0-0 open-world/1-0 open-world/2":    "0:0 1:0 :2",
		// Folders that group sites.
		"batch1/a.org-0 batch1/b.org-0 batch2/a.org-1":       "a.org:0 b.org:0 a.org:1",
		"Training/cat-0 Training/dog-0 val/cat-1":            "cat:0 dog:0 cat:1",
		"monday/a.org-0 monday/b.org-0 x/a.org-1 x/b.org-1":  "a.org:0 b.org:0 a.org:1 b.org:1",
		"2024-05-01/cat-0 2024-05-02/cat-1 2024-05-02/dog-1": "cat:0 cat:1 dog:1",
		"train/cat/0 val/cat/1 val/dog/0":                    "cat:0 cat:1 dog:0",
		"cat/train/0 cat/test/1 dog/batch_2/visit-0":         "cat:0 cat:1 dog:0",
		"unmonitored/x/0 unmon_pages/y-1 monitored/cat/0":    ":0 :1 cat:0",
		// A folder for each visit, or for each site.
		"cat/0/capture.pcap cat/1/capture.pcap dog/0/capture.pcap": "cat:0 cat:1 dog:0",
		"cat/run3/t.csv dog/run4/t.csv":                            "cat:3 dog:4",
		"3-0/trace.txt 3-1/trace.txt 4-0/trace.txt":                "3:0 3:1 4:0",
		"0/a.org.pcap 0/b.org.pcap 1/a.org.pcap":                   "a.org:-1 b.org:-1 a.org:-1",
		"site-1/a.txt site-2/a.txt":                                "site-1:-1 site-2:-1",
		"3/a.txt 4/a.txt":                                          "3:-1 4:-1",
		"a.org/0_0 a.org/1_1 b.org/0_0 b.org/1_1":                  "a.org:0 a.org:1 b.org:0 b.org:1",
		"a.org/tb/0 a.org/ff/1 b.org/tb/0 b.org/ff/1":              "a.org:0 a.org:1 b.org:0 b.org:1",
		"cat/20240501_1 cat/20240502_2 dog/20240501_1":             "cat:1 cat:2 dog:1",
		"cat/2024_05_01 cat/2024_05_02 dog/2024_05_01":             "cat:1 cat:2 dog:1",
		"1_a.org_0 1_a.org_1 2_b.org_0":                            "1_a.org:0 1_a.org:1 2_b.org:0",
		"0-0.xz 0-1.csv.bz2 1-0.pcap.GZ":                           "0:0 0:1 1:0",
		"x/cat-0 x/dog-0 y/cat-1 y/dog-1":                          `cannot tell whether the folder "x" is a site, or holds the sites "cat" and "dog"; give --names '{site}/*' or --names '{site}-{visit}'`,
	} {
		if got := spell("", files); got != want {
			t.Errorf("%s: got %s, want %s", files, got, want)
		}
	}
}

func TestOtherReadingsAreRemarked(t *testing.T) {
	for files, want := range map[string]string{
		"cat/0/0 cat/1/0 dog/0/0":           doubtOuter,
		"cat/0_0 cat/1_0 dog/0_0 dog/1_0":   doubtOuter,
		"03-00-0 03-01-0 04-00-0":           doubtNumber,
		"a.org_0_0 a.org_1_0 b.org_0_0":     doubtNumber,
		"train_cat_0 test_cat_1":            doubtPrefix,
		"train/cat/0 test/cat/1":            "",
		"batch1/0-0 batch1/1-0 batch2/0-1":  "",
		"site_1-0 site_2-0":                 "",
		"mon/a.org-0 mon/b.org-0 x/a.org/1": "",
	} {
		var labels []*Label
		for name := range strings.FieldsSeq(files) {
			labels = append(labels, &Label{Name: name})
		}
		if err := Assign(labels); err != nil || labels[0].Doubt != want {
			t.Errorf("%s: got %q, %v; want %q", files, labels[0].Doubt, err, want)
		}
	}
}

func TestPatterns(t *testing.T) {
	for _, c := range [][3]string{
		{"{site}/run{visit}/*.pcap", "top/a/run3/x.pcap b/run10/y.pcap.gz b/run10/y.log unmonitored/z.pcap", "a:3 b:10 :0"},
		{"{site}-{n}-{visit}", "03-0-0.log 03-1-0.log my-site-0-7.har", "03:0 03:1 my-site:7"},
		{"{site}/*", "x/cat-9 x/dog-0 y/cat-1", "x:0 x:1 y:0"},
		{"{site}-{visit}", "x/cat-0 y/cat-1", "cat:0 cat:1"},
		{`{visit}\{site} (1)`, "2/a", ""},
		{"{site}_*", "a_b_c", `--names "{site}_*" fits a name in two ways`},
		{"{visit}", "1", "want {site} once"},
		{"{site}/{run}", "1", `"{run}" is not known`},
		{"**/{site}", "1", `"**" is not known`},
	} {
		if got := spell(c[0], c[1]); got != c[2] && (c[2] == "" || strings.Contains(c[2], ":") || !strings.HasPrefix(got, c[2])) {
			t.Errorf("%s on %s: got %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func FuzzNames(f *testing.F) {
	f.Add("", "0_0_0/capture.pcap a/b-1 c/d/2.xz")
	f.Add("{site}/run{visit}/*.pcap", "a/run1/x.pcap")
	f.Fuzz(func(t *testing.T, pattern, files string) {
		if a, b := spell(pattern, files), spell(pattern, files); a != b {
			t.Fatalf("read as %s, then as %s", a, b)
		}
	})
}
