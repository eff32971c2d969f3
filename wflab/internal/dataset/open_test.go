package dataset

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want %q", err, want)
	}
}

func folderOf(t testing.TB, names ...string) string {
	dir := t.TempDir()
	for _, name := range names {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path, []byte(clean), 0o600))
	}
	return dir
}

func fileOf(t testing.TB, data []byte) string {
	path := filepath.Join(t.TempDir(), "data")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func tarOf(t testing.TB, names ...string) []byte {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for _, name := range names {
		must(t, w.WriteHeader(&tar.Header{Name: name, Size: int64(len(clean))}))
		_, err := io.WriteString(w, clean)
		must(t, err)
	}
	must(t, w.Close())
	return b.Bytes()
}

// zipOf takes names and contents in turn.
func zipOf(t testing.TB, members ...string) []byte {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for m := range slices.Chunk(members, 2) {
		file, err := w.Create(m[0])
		must(t, err)
		_, err = io.WriteString(file, m[1])
		must(t, err)
	}
	must(t, w.Close())
	return b.Bytes()
}

func mustOpen(t *testing.T, path string) *Set {
	t.Helper()
	s, err := Open(path, Options{})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func hashOf(t *testing.T, s *Set) string {
	t.Helper()
	hash, err := s.Hash(t.Context())
	must(t, err)
	return hash
}

func TestLabels(t *testing.T) {
	for names, want := range map[string]string{
		"10-0 2-10.cell 2-9.cell 7 .DS_Store README.md": "2:9 2:10 10:0 :7",
		"my-site.org_1.txt my-site.org_2.txt":           "my-site.org:1 my-site.org:2",
		"b.sh/5 a/x.txt a/y.txt unmonitored/3-1":        "a:0 a:1 b.sh:5 :1",
		"a/05-01_1 a/05-02_2 b/visit-1":                 "a:1 a:2 b:1",
		"train/0-0 train/1-0 test/0-1":                  "0:0 0:1 1:0",
		"one/0-0 one/1-0 two/0-0 two/1-0":               "0:0 0:1 1:0 1:1",
	} {
		s := mustOpen(t, folderOf(t, strings.Fields(names)...))
		var got []string
		for _, e := range s.Entries {
			got = append(got, fmt.Sprintf("%s:%d", s.SiteName(e), e.Visit))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", names, got, want)
		}
	}
}

func TestArchivesReadAsTheirFolder(t *testing.T) {
	want := mustOpen(t, folderOf(t, "0-0", "1-0", "5"))
	plain := tarOf(t, "./set/5", "./set/1-0", "./set/0-0", "./set/._0-0")
	var gz, lzma bytes.Buffer
	xzWriter, err := xz.NewWriter(&lzma)
	must(t, err)
	for _, w := range []io.WriteCloser{gzip.NewWriter(&gz), xzWriter} {
		_, err := w.Write(plain)
		must(t, err, w.Close())
	}
	zipped := zipOf(t, "set/0-0", clean, `set\1-0`, clean, "set/5", clean, "__MACOSX/set/0-0", "x")
	for i, data := range [][]byte{plain, gz.Bytes(), lzma.Bytes(), zipped} {
		s := mustOpen(t, fileOf(t, data))
		if !slices.Equal(s.Entries, want.Entries) || hashOf(t, s) != hashOf(t, want) || len(s.Repairs()) != 1 {
			t.Errorf("archive %d: got %v, %v", i, s.Entries, s.Repairs())
		}
	}
	_, err = Open(fileOf(t, gz.Bytes()[:gz.Len()-4]), Options{})
	wantError(t, err, "unexpected EOF")
}

func TestUnsafeArchivesAreRefused(t *testing.T) {
	for _, name := range []string{"../0-0", "/0-0", `..\0-0`, "a\n0-0"} {
		for _, data := range [][]byte{tarOf(t, name), zipOf(t, name, clean)} {
			_, err := Open(fileOf(t, data), Options{})
			wantError(t, err, "unsafe file name")
		}
	}
	_, err := Open(fileOf(t, tarOf(t, "0-0", "0-0")), Options{})
	wantError(t, err, "two traces are named")
	for size, want := range map[int64]string{100 << 20: "unpacks past the limit", 1 << 30: "larger than the limit"} {
		var tarred, zipped bytes.Buffer
		must(t, tar.NewWriter(&tarred).WriteHeader(&tar.Header{Name: "0-0", Size: size}))
		z := zip.NewWriter(&zipped)
		_, err := z.CreateRaw(&zip.FileHeader{Name: "0-0", UncompressedSize64: uint64(size)})
		must(t, err, z.Close())
		for _, data := range [][]byte{tarred.Bytes(), zipped.Bytes()} {
			_, err = Open(fileOf(t, data), Options{})
			wantError(t, err, want)
		}
	}
	_, err = io.ReadAll(archive.Limit(strings.NewReader("1234"), 3, archive.ErrBomb))
	wantError(t, err, "unpacks past the limit")
}

func TestRepairsCountOnceAndFaultsNameTheFile(t *testing.T) {
	dir := folderOf(t, "0-0")
	put := func(name, text string) { must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)) }
	put("0-1", "0.2\t1\n0.1\t1\n0.1\t-1\n")
	put("notes.txt", "crawled in May\n")
	s := mustOpen(t, dir)
	hashOf(t, s)
	hashOf(t, s)
	if want := []Repair{{repairStray, 1, 1, "notes.txt"}, {"sorted rows whose time ran backwards", 2, 1, "0-1"}}; !slices.Equal(s.Repairs(), want) {
		t.Errorf("got %v, want %v", s.Repairs(), want)
	}
	for text, want := range map[string]string{"1\n-1\n": "0-2: some traces have times", clean + "x\t1\n": "0-2:4: "} {
		put("0-2", text)
		_, err := mustOpen(t, dir).Hash(t.Context())
		wantError(t, err, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := s.Hash(ctx)
	wantError(t, err, "canceled")
}

func save(t *testing.T, s *Set, path string, opts WriteOptions) error {
	opts.Source = s
	w, err := Create(path, opts)
	if err != nil {
		return err
	}
	defer w.Abort()
	must(t, s.Each(t.Context(), 3, func(i int, cells trace.Trace) error {
		return w.Write(s.Entries[i], s.SiteName(s.Entries[i]), cells)
	}))
	return w.Close()
}

func TestWritingLosesNothing(t *testing.T) {
	untimed := FromTraces([][]trace.Trace{{{{Dir: trace.Down}, {Dir: trace.Up}}, nil}}, nil)
	untimed.Timed = false
	sets := []*Set{
		Generated(pageload.Model{Scale: 0.05}, 11, 2, 2),
		FromTraces(nil, []trace.Trace{{{Dir: trace.Down}, {Dir: trace.Up}, {Time: 1e9, Dir: trace.Up}}}),
		mustOpen(t, folderOf(t, "bücher.example/3.cell", "b/x.txt", "unmonitored/9")),
		untimed,
	}
	for i, s := range sets {
		for _, name := range []string{"out", "out.npz"} {
			path := filepath.Join(t.TempDir(), name)
			must(t, save(t, s, path, WriteOptions{}))
			if back := mustOpen(t, path); !slices.Equal(back.Entries, s.Entries) || back.Timed != s.Timed || hashOf(t, back) != hashOf(t, s) {
				t.Errorf("set %d changed on its way through %s", i, name)
			}
		}
	}
	if hashOf(t, sets[0]) == hashOf(t, Generated(pageload.Model{Seed: 1, Scale: 0.05}, 11, 2, 2)) {
		t.Error("different cells have one hash")
	}
}

func TestWriterKeepsOtherDataSafe(t *testing.T) {
	in, link := folderOf(t, "0-0"), filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(in, link))
	s, replace := mustOpen(t, in), WriteOptions{Replace: true}
	for _, path := range []string{in, link, filepath.Join(link, "sub"), filepath.Dir(in)} {
		wantError(t, save(t, s, path, replace), "overlaps the input")
	}
	wantError(t, save(t, s, folderOf(t, "9-9"), replace), "not empty")

	out := filepath.Join(t.TempDir(), "out")
	must(t, save(t, mustOpen(t, folderOf(t, "9-9")), out, WriteOptions{}))
	wantError(t, save(t, s, out, WriteOptions{}), "not empty")
	must(t, save(t, s, out, replace))
	w, err := Create(out, replace)
	must(t, err)
	wantError(t, w.Write(Entry{Name: "../x"}, "", nil), "unsafe")
	wantError(t, w.Close(), "unsafe")
	if left, _ := os.ReadDir(filepath.Dir(out)); len(left) != 1 || !slices.Equal(mustOpen(t, out).Entries, s.Entries) {
		t.Errorf("stale or partial output remains: %v", left)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(tarOf(f, "a/0-0", "a/1"))
	f.Add(zipOf(f, "0-0", clean))
	f.Add(zipOf(f, "X.npy", npyOf(f, "|i1", "1, 2", []int8{1, -1}), "y.npy", npyOf(f, "<U1", "1,", []rune("a"))))
	f.Add([]byte(npyOf(f, "<f4", "2, 2", []float32{0, -0.5, 1, 0})))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := Open(fileOf(t, data), Options{})
		if err != nil {
			return
		}
		for i, e := range s.Entries {
			if !filepath.IsLocal(e.Name) {
				t.Errorf("unsafe name %q", e.Name)
			}
			cells, _ := s.Load(i)
			checkWellFormed(t, cells)
		}
		must(t, s.Close())
	})
}
