package planning

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const example = `# comment
version = 1
title = ρ and C#
Attack=kfp   # why

[ First ]
defense = "front  n=1"
`

func TestParse(t *testing.T) {
	want := File{"ρ and C#", []FileSetting{{"attack", "kfp", 4}}, []FileRun{{"First", 6, []FileSetting{{"defense", "front n=1", 7}}}}}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(example)
	for _, text := range []string{example, "\ufeff" + example, wide, strings.ReplaceAll(example, "\n", "\r\n")} {
		if got, err := parseFile([]byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestFaults(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  "starts with: version = 1",
		"attack = kfp":                      "line 1: an experiment file starts",
		"version = 2":                       `version "2" is not known`,
		"version = 1\nleakage":              "line 2: want KEY = VALUE",
		"version = 1\n[a":                   "line 2: want [NAME",
		"version = 1\n[a]\n[a]":             "line 3: there is a run",
		"version = 1\ntitle = caf\xe9":      "line 2: not UTF-8",
		strings.Repeat(" ", maxFileBytes+1): "limit",
	} {
		if _, err := parseFile([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(example))
	f.Fuzz(func(t *testing.T, data []byte) {
		if file, err := parseFile(data); err == nil && (len(file.Runs) == 0 || len(file.Runs) > maxRuns) {
			t.Errorf("%d runs", len(file.Runs))
		}
	})
}
