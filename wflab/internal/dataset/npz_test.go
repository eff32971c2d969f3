package dataset

import (
	"archive/zip"
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npy"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/npz"
)

func npyOf(t testing.TB, element, shape string, data any) string {
	var b strings.Builder
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }\n", element, shape)
	b.WriteString(npz.Magic + "\x01\x00" + string([]byte{byte(len(header)), 0}) + header)
	must(t, binary.Write(&b, binary.LittleEndian, data))
	return b.String()
}

func TestArrays(t *testing.T) {
	var independent strings.Builder
	must(t, npy.Write(&independent, []int32{7, -1}))
	y := independent.String()
	timed := npyOf(t, "<f4", "2, 3, 1", []float32{float32(math.Copysign(0, -1)), 0.5, 0, 1, -2, 0})
	for _, c := range []struct{ x, y, want string }{
		{timed, y, "7-0 0.0\t-1\n0.5\t1\n0 0.0\t1\n1.0\t-1\n"},
		{timed, npyOf(t, "|b1", "2, 2", []uint8{0, 1, 1, 0}), "0-0 0.0\t1\n1.0\t-1\n1-0 0.0\t-1\n0.5\t1\n"},
		{strings.Replace(npyOf(t, "|i1", "2, 2", []int8{1, -1, -1, 0}), "False", "True ", 1), y, "7-0 0.0\t1\n0.0\t-1\n0 0.0\t-1\n"},
		{npyOf(t, "<f8", "2, 2", []float64{0.5, math.NaN(), 1, 1}), y, "X[0]:2: NaN"},
		{npyOf(t, "<f8", "2, 2", []float64{1}), y, "row 0 is cut short"},
		{npyOf(t, "<f8", "2000000, 5000000", []byte{}), y, "past the limit"},
		{npyOf(t, "|O", "2,", []byte{}), y, "pickled"},
		{timed, npyOf(t, "|i1", "1,", []int8{0}), "2 rows but 1 labels"},
		{timed, npyOf(t, "|b1", "2, 2", []uint8{1, 1, 1, 0}), "multi-tab"},
	} {
		s, err := Open(fileOf(t, zipOf(t, "X.npy", c.x, "y.npy", c.y)), Options{})
		if err != nil {
			wantError(t, err, c.want)
			continue
		}
		got := ""
		for i, e := range s.Entries {
			cells, err := s.Load(i)
			must(t, err)
			got += e.Name + " " + spell(cells)
		}
		if must(t, s.Close()); got != c.want || s.Timed != (c.x == timed) {
			t.Errorf("got %q (timed: %v), want %q", got, s.Timed, c.want)
		}
	}
}

func TestAnotherReaderSeesWFlibsLayout(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.npz")
	must(t, save(t, mustOpen(t, folderOf(t, "5-0", "9-0", "3")), path, WriteOptions{Length: 4}))
	zipped, err := zip.OpenReader(path)
	must(t, err)
	var x []float64
	var y []int64
	for name, into := range map[string]any{"X.npy": &x, "y.npy": &y} {
		r, err := zipped.Open(name)
		must(t, err)
		must(t, npy.Read(r, into))
	}
	must(t, zipped.Close())
	if !slices.Equal(x, slices.Repeat([]float64{1e-10, -0.25, -1.5, 0}, 3)) || !slices.Equal(y, []int64{0, 1, 2}) {
		t.Errorf("X = %v, y = %v", x, y)
	}
}
