package dataset

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const clean = "0.0\t1\n0.25\t-1\n1.5\t-1\n"

func read(text string, opts Options) (record.Trace, error) {
	return readTrace(strings.NewReader(text), int64(len(text)), opts.forTrace())
}

// spell writes cells the way a marked folder holds them.
func spell(t trace.Trace) string {
	return string((&Writer{opts: WriteOptions{MarkDummies: true}}).format(t))
}

func spellings() map[string]string {
	return map[string]string{
		"clean":           clean,
		"no last newline": strings.TrimSpace(clean),
		"CRLF and BOM":    "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE":        "\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00",
		"UTF-16BE no BOM": "\x00" + strings.Join(strings.Split(clean, ""), "\x00"),
		"commas":          "0, +1\n.25, -1\n1.5,-1,\n",
		"semicolons":      "sep=;\n0;1\n0,25;-1\n;\n1,5;\u22121\n",
		"spaces":          "  0,0   1\n\n0,25  -1\n1,5 -1 \n",
		"quoted":          "\"0,0\",\"1\"\n\"0,25\",\"-1\"\n\"1,5\",\"-1\"\n",
		"savetxt":         "# time dir\n0.0e+00 1.0e+00\n2.5e-01 -1.0e+00\n1.5e+00 -1.0e+00\n",
		"title":           "Visit 1\n\ntime\tdirection\n" + clean,
		"pandas":          ",direction,time_ms\n0,1,0\n1,-1,250\n2,-1,1500\n",
		"unit apart":      "time (ms) direction\n0 1\n250 -1\n1500 -1\n",
		"aligned":         "Trace 1\n0.0\t\t1\n0.25\t\t-1\n1.5\t-1\n",
		"empty quotes":    "\"\"\n'\n" + clean,
		"units row":       "time,direction\nms,-\n0,1\n250,-1\n1500,-1\n",
		"wide units row":  "time,direction,size,dummy\nms,,bytes,\n0,1,514,0\n250,-1,514,0\n1500,-1,514,0\n",
		"bracketed units": "dir;time\n[±1];[\xb5s]\n1;0\n-1;250000\n-1;1500000\n",
		"units, no names": "Zeit;Richtung\nms;\n0;1\n250;-1\n1500;-1\n",
		"ruled header":    "direction|time\n---|---\n1|0.0\n-1|0.25\n-1|1.5\n",
		"remark below":    "direction,timeMs\ntaken on 2 May\n1,0\n-1,250\n-1,1500\n",
		"plainer name":    "rtt_ms,time,direction\n300,0.0,1\n280,0.25,-1\n310,1.5,-1\n",
		"gaps beside":     "time_diff,time,direction\n0,0.0,1\n0.25,0.25,-1\n1.25,1.5,-1\n",
		"remarks":         "time,direction,note\n0.0,1\n0.25,-1,a;b\n1.5,-1,\"c|d, e\"\n",
		"comment header":  "# columns: direction time_ms\n1 0\n-1 250\n-1 1500\n",
		"numbered rows":   "#,direction,time\n1,1,0.0\n2,-1,0.25\n3,-1,1.5\n",
		"fenced":          "```\n" + clean + "```\n",
		"words":           "0 out\n0.25 in\n1.5 in\n",
		"words, epoch ms": "1700000000100,out\n1700000000350,in\n1700000001600,in\n",
		"late start":      "7.1\t1\n7.35\t-1\n8.6\t-1\n",
		"epoch":           "1700000000.1\t1\n1700000000.35\t-1\n1700000001.6\t-1\n",
		"epoch ms":        "1700000000100\t1\n1700000000350\t-1\n1700000001600\t-1\n",
		"sizes":           "0.0\t583\n0.25\t-91\n1.5\t-514\n",
		"maybenot":        "0,s,512\n250000000,r,512\n1500000000,rn,512\n",
		"bare log":        "1700000000000000000\t500\t36\n1700000000250000000\t-536\t0\n1700000001500000000\t-1\t-535\n",
		"log": "2023/11/14 22:13:20 [NOTICE]: launched\n2023/11/14 22:13:20 [INFO]: [TRACE_LOG] 1700000000000000000 500 36\n" +
			"[TRACE_LOG] 1700000000250000000 -536 -0\n[INFO]: [TRACE_LOG] 1700000001500000000 -1 -535\n",
	}
}

func TestSpellingsReadAsTheCleanFile(t *testing.T) {
	want := trace.Trace{{Dir: trace.Up}, {Time: 250 * time.Millisecond, Dir: trace.Down}, {Time: 1500 * time.Millisecond, Dir: trace.Down}}
	for name, text := range spellings() {
		if r, err := read(text, Options{}); err != nil || r.Untimed || !slices.Equal(r.Cells, want) {
			t.Errorf("%s: got %v, %v", name, r.Cells, err)
		}
	}
}

func TestMeanings(t *testing.T) {
	for _, c := range []struct {
		text, want, repair string
		opts               Options
	}{
		{text: "0.0 888\n0.5 -1\n", want: "0.0\t888\n0.5\t-1\n"},
		{text: "0,sp\n5000000,r\n", want: "0.0\t888\n0.005\t-1\n"},
		{text: "[TRACE_LOG] 5 0 536\n[TRACE_LOG] 6 -8 -528\n", want: "0.0\t888\n0.000000001\t-888\n"},
		{text: "1\n-1\n", want: "0.0\t1\n0.0\t-1\n"},
		{text: "1,-1,-1,1", want: "0.0\t1\n0.0\t-1\n0.0\t-1\n0.0\t1\n"},
		{text: "0.0 888\n0.5 -600\n", want: "0.0\t1\n0.0\t1\n0.5\t-1\n", repair: "rounded packet sizes"},
		{text: "0.0 888\n0.5 -600\n", want: "0.0\t1\n0.5\t-1\n", opts: Options{PerPacket: true}},
		{text: "0.0\t1\n0.5\t-1\n", want: "0.0\t1\n0.0005\t-1\n", opts: Options{TimeUnit: "ms"}},
		{text: "0.5\t1\n0.4\t-1\n", want: "0.0\t-1\n0.1\t1\n", repair: "sorted rows"},
		{text: "0\t1\n20\t-1\n", want: "0.0\t1\n20.0\t-1\n", repair: "took times as seconds"},
		{text: "0\ts\n1\tr\n1.5\tr\n", want: "0.0\t1\n1.0\t-1\n1.5\t-1\n"},
		{text: "time,direction,is_padding\n0.0,1,0\n0.5,-1,1\n", want: "0.0\t1\n0.5\t-888\n", repair: "skipped title"},
		{text: "time,dir,isReal\n0.0,1,False\n0.5,-1,True\n", want: "0.0\t888\n0.5\t-1\n", repair: "skipped title"},
		{text: "time,dir,kind\n0.0,1,a\n0.5,-1,b\n", want: "0.0\t1\n0.5\t-1\n", repair: `ignored the columns "kind"`},
		{text: "Zeit;Richtung\n0,0;1\n0,5;-1\n", want: "0.0\t1\n0.5\t-1\n", repair: `took the columns "Zeit", "Richtung"`},
		{text: "0.0,1,514\n0.5,-1,514\n", want: "0.0\t1\n0.5\t-1\n", repair: "took three columns"},
		{text: ",direction\n0,1\n1,-1\n", want: "0.0\t1\n0.0\t-1\n", repair: "ignored the columns"},
		{text: "size,direction\n1028,1\n514,-1\n", want: "0.0\t1\n0.0\t1\n0.0\t-1\n", repair: "rounded"},
		{text: "0.0\t1\n0.1\t1\n0.2\t1\n0.3\t1\n", want: "0.0\t1\n0.1\t1\n0.2\t1\n0.3\t1\n", repair: "kept traces with no incoming"},
		{text: "time_ms,dir\n0,1\n2,-1\n", want: "0.0\t1\n2.0\t-1\n", repair: "followed --time-unit", opts: Options{TimeUnit: "s"}},
		{text: "", repair: "kept empty"},
	} {
		r, err := read(c.text, c.opts)
		if err != nil || spell(r.Cells) != c.want {
			t.Errorf("%q: got %q, %v; want %q", c.text, spell(r.Cells), err, c.want)
		}
		stated := c.repair == "" && len(r.Repairs) == 0
		for what := range r.Repairs {
			stated = stated || c.repair != "" && strings.HasPrefix(what, c.repair)
		}
		if !stated {
			t.Errorf("%q: repairs are %v, want %q", c.text, r.Repairs, c.repair)
		}
	}
}

func TestAmbiguityNamesTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"NaN\t1\n":                              `f:1: "NaN" is not a time`,
		"12:00:01\t1\n":                         "f:1: \"12:00:01\" is not a time",
		clean + "2.0\tNaN\n":                    "f:4: \"NaN\" is not a direction",
		clean + "2.0\t0\n":                      "f:4: 0 is not a direction",
		clean + "2.0\t-999\n":                   "f:4: -999 is not a direction",
		clean + "2.0\n":                         "f:4: \"2.0\" has 1 columns, but the first row, on line 1, has 2",
		clean + "2,5\t1\n":                      "f:4: \"2,5\": times mix",
		clean + clean:                           "f:4: time runs backwards",
		clean + "90000.0\t1\n":                  "f:4: the trace lasts longer",
		"0\t1\n1500\t-1\n":                      "f:2: times are whole numbers",
		"0,25,1\n":                              "f:1: cannot tell what 3 columns",
		"0.0\t583\n0.1\t1500\n":                 "f:1: no size is negative",
		"0.0\t583\n0.1\t-1,000\n":               "f:2: \"-1,000\" is not",
		"0.0\t1000000000\n0.1\t-1e12\n":         "f:2: \"-1e12\" is not",
		"0 1e9\n0 -1e9\n0 1e9\n":                "f:3: more than the limit",
		"n/a\t1\n" + clean:                      `f:1: "n/a" is not a time`,
		"about 0,s,512\n5,r,512\n":              `f:1: "about 0" is not a time`,
		clean + "#N/A\t1\n":                     `f:4: "#N/A" is not a time`,
		"iat,dir\n0.5,1\n0.1,-1\n":              "f:2: the header names gaps",
		"inter_arrival_time,dir\n0,1\n0.1,-1\n": "f:2: the header names gaps",
		"timeDiff\tsize\n0\t600\n0.1\t-600\n":   "f:2: the header names gaps",
		"time,direction,size,dummy\nn/a,1,514,0\n0.1,1,514,0\n": `f:2: "n/a" is not a time`,
		"time,direction,dummy\n0.0,1\n0.1,1,1\n":                `f:2: "0.0 1" has 2 columns, but the header on line 1 names 3: "dummy" has no value`,
		"direction,time\n1,1,0.5\n":                             `f:2: "1 1 0.5" has 3 columns, but the header`,
		"direction,when\n1,1\n-1,2\n":                           "f:2: the header on line 1",
		"time,direction,padding\n0.0,1,36\n":                    `f:2: column 3 marks dummies, and has "36"`,
		"time (min),direction\n0.0,1\n":                         `f:1: the unit of "time (min)"`,
		"time,size\ns,bits\n0.0,4112\n":                         `f:1: the unit of "bits"`,
		"site,time,dir\na,0.0,1\nb,0.5,-1\n":                    `f:3: the column "site" changes`,
		"0.0,1,0\n0.5,-1,1\n":                                   "f:1: the third column holds only 0 and 1",
		"0.0\t1\n0.5\t0\n":                                      "f:2: directions are 0 and 1",
		"hello\n":                                               "f:1: not a trace",
		"\x80\x04\x95\x00":                                      "f: not a trace",
	} {
		if _, err := read(text, Options{}); err == nil || !strings.HasPrefix(record.Locate("f", err).Error(), want) {
			t.Errorf("%q: got %v, want %s", text, record.Locate("f", err), want)
		}
	}
}

func checkWellFormed(t *testing.T, cells trace.Trace) {
	t.Helper()
	ordered := slices.IsSortedFunc(cells, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
	if !ordered || len(cells) > 0 && cells[0].Time != 0 || cells.Duration() > record.MaxDuration || cells.Count(trace.Up)+cells.Count(trace.Down) != len(cells) {
		t.Fatalf("malformed trace %v", cells)
	}
}

func FuzzText(f *testing.F) {
	for _, text := range spellings() {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, _ := read(string(data), Options{})
		checkWellFormed(t, r.Cells)
	})
}

func BenchmarkReadClean(b *testing.B) {
	data := []byte(spell(pageload.Model{}.Visit(0, 0)))
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		if _, err := readTrace(bytes.NewReader(data), int64(len(data)), record.Options{}); err != nil {
			b.Fatal(err)
		}
	}
}
