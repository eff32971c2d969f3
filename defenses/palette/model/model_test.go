package model

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// row is a JSON list that begins with first, and is 0 after that.
func row(first ...string) string {
	return "[" + strings.Join(first, ", ") + strings.Repeat(", 0", Slots-len(first)) + "]"
}

func sample() (files [3]string, want []Set) {
	files = [3]string{"[[" + row("7", "2.0") + ",\n" + row("30") + "]]", "[" + row("0.25", "7.5e-1") + "]", "[" + row("0", "1") + "]"}
	var set Set
	for slot := range Slots {
		set.Rows[0].Volumes[slot], set.Rows[1].Volumes[slot] = 1, 1
	}
	set.Rows[0].Volumes[0], set.Rows[0].Volumes[1], set.Rows[1].Volumes[0] = 7, 2, 30
	set.Rows[0].Weights[0], set.Rows[0].Weights[1], set.Rows[1].Weights[1] = 25e7, 75e7, 1e9
	return files, []Set{set}
}

func transportNames() [3]string {
	return [3]string{"prunedCenterSet.json", "traceProbUpload.json", "traceProbDownload.json"}
}

func writeFolder(t *testing.T, names, files [3]string) string {
	folder := t.TempDir()
	for i, name := range names {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(files[i]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestImport(t *testing.T) {
	for _, names := range [][3]string{
		transportNames(),
		{"prunedCenterSet.json", "PMF_upload.json", "PMF_download.json"},
		{"shrunk_super_matrices_1000_30_1.json", "PMF_upload_1000_30_1.json", "PMF_download_1000_30_1.json"},
	} {
		for form, save := range map[string]func(string) string{
			"plain":        func(s string) string { return s },
			"one bare set": func(s string) string { return s[1 : len(s)-1] },
			"marked UTF-8": func(s string) string { return "\ufeff" + s + "\r\n" },
			"UTF-16": func(s string) string {
				wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s)
				return wide
			},
		} {
			files, want := sample()
			file, err := Read(writeFolder(t, names, [3]string{save(files[0]), save(files[1]), save(files[2])}))
			if err != nil {
				t.Fatalf("%s: %v", form, err)
			}
			if got, err := Decode(file); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s, %s: another model came back: %v", names[1], form, err)
			}
		}
	}
}

func TestImportNamesTheFault(t *testing.T) {
	for _, c := range []struct {
		file       int
		text, want string
	}{
		{0, "[[[1,\n2,,]]]", "prunedCenterSet.json:2:"},
		{0, "{}", "lists nested 3 deep"},
		{0, "[]", "1 to 1024 sets, not 0"},
		{0, "[[" + row("1") + "]]", "has 1 rows"},
		{0, "[[[1],[1]]]", "1 slots, not 1000"},
		{0, "[[" + row("1") + "," + row("1", "null") + "]]", "set 0, row 1: slot 1"},
		{0, "[[" + row("2001") + "," + row("1") + "]]", "up to 2000"},
		{0, "[[" + row("1.5") + "," + row("1") + "]]", "whole number"},
		{1, "[" + row("2", "-1") + "]", "traceProbUpload.json: set 0: slot 1"},
		{2, "[" + row("0.5") + "]", "add up to 0.5"},
		{2, "[" + row("1") + "," + row("1") + "]", "has 2 sets"},
	} {
		files, _ := sample()
		files[c.file] = c.text
		if _, err := Read(writeFolder(t, transportNames(), files)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	files, _ := sample()
	for want, path := range map[string]string{
		"holds neither":   t.TempDir(),
		"holds both":      writeFolder(t, [3]string{"prunedCenterSet.json", "PMF_upload.json", "traceProbUpload.json"}, files),
		"name the folder": "prunedCenterSet.json",
	} {
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDecodeRefusesUnsafeModels(t *testing.T) {
	for name, spoil := range map[string]func(*Set){
		"empty slot": func(s *Set) { s.Rows[0].Volumes[5] = 0 },
		"flood":      func(s *Set) { s.Rows[0].Volumes[5] = MaxVolume + 1 },
		"no weight":  func(s *Set) { s.Rows[1].Weights[1] = 0 },
		"long name":  func(s *Set) { s.Sites = []string{strings.Repeat("x", MaxName+1)} },
	} {
		_, sets := sample()
		spoil(&sets[0])
		if _, err := decodeBody(encodeBody(sets)); err == nil {
			t.Errorf("%s: decoded", name)
		}
	}
}

func roundTrip(t *testing.T, sets []Set) {
	if again, err := decodeBody(encodeBody(sets)); err != nil || !reflect.DeepEqual(again, sets) {
		t.Fatalf("an accepted model does not survive writing: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	_, sets := sample()
	sets[0].Sites = []string{"a", "example.org"}
	f.Add(encodeBody(sets))
	f.Add(encodeBody(sets)[:2000])
	f.Fuzz(func(t *testing.T, body []byte) {
		if sets, err := decodeBody(body); err == nil {
			roundTrip(t, sets)
		}
	})
}

func FuzzImport(f *testing.F) {
	files, _ := sample()
	f.Add([]byte(files[0]), []byte(files[1]))
	f.Add([]byte("[[1"), []byte{0xff, 0xfe, '['})
	f.Fuzz(func(t *testing.T, matrices, pmf []byte) {
		if sets, err := importJSON(jsonFile{text: matrices}, [2]jsonFile{{text: pmf}, {text: pmf}}); err == nil {
			roundTrip(t, sets)
		}
	})
}
