package npz

import (
	"archive/zip"
	"cmp"
	"compress/flate"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"unicode/utf8"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// leastTime stands in for time 0, which has no sign and which WFlib takes for
// the end of a trace. It survives float32 and rounds back to 0 ns.
const leastTime = 1e-10

// Writer spools rows until the array's shape is known.
type Writer struct {
	spool   *archive.Spool
	length  int
	untimed bool
	rows    []npzRow
}

type npzRow struct {
	names.Label
	start int64
	cells int
}

// NewWriter spools in dir. It cuts rows to length, unless that is 0.
func NewWriter(dir string, length int, untimed bool) (*Writer, error) {
	spool, err := archive.NewSpool(dir)
	return &Writer{spool: spool, length: length, untimed: untimed}, err
}

// Close frees the spool.
func (w *Writer) Close() error { return w.spool.Close() }

// Add adds a row.
func (w *Writer) Add(label names.Label, t trace.Trace) error {
	if w.length > 0 {
		t = t[:min(len(t), w.length)]
	}
	b := make([]byte, 0, 8*len(t))
	for _, c := range t {
		v := float64(c.Dir)
		if !w.untimed {
			v *= max(leastTime, c.Time.Seconds())
		}
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(v))
	}
	w.rows = append(w.rows, npzRow{label, w.spool.Size(), len(t)})
	_, err := w.spool.Write(b)
	return err
}

// Save writes the rows to path, by site and visit.
func (w *Writer) Save(path string) (err error) {
	slices.SortFunc(w.rows, func(a, b npzRow) int { return names.Compare(a.Label, b.Label) })
	var files, sites []string
	classes := make([]int64, len(w.rows)) // 0 to C-1, unmonitored last
	for i, row := range w.rows {
		files, sites = append(files, row.Name), append(sites, row.Site)
		if i > 0 {
			if classes[i] = classes[i-1]; row.Site != sites[i-1] {
				classes[i]++
			}
		}
	}
	file, err := os.Create(filepath.Clean(path))
	if err != nil {
		return err
	}
	zipped := zip.NewWriter(file)
	zipped.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) { return flate.NewWriter(w, flate.BestSpeed) })
	return cmp.Or(
		w.saveTraces(zipped),
		saveArray(zipped, "y", "<i8", len(classes), classes),
		saveArray(zipped, versionArray, "<i8", 1, []int64{npzVersion}),
		saveStrings(zipped, namesArray, files),
		saveStrings(zipped, sitesArray, sites),
		errors.Join(zipped.Close(), file.Close()),
	)
}

func (w *Writer) saveTraces(zipped *zip.Writer) error {
	width := max(1, w.length)
	for _, row := range w.rows {
		width = max(width, row.cells)
	}
	if 8*int64(width)*int64(len(w.rows)) > record.MaxUnpacked {
		return fmt.Errorf("%d rows of %d cells are past the limit of %d GiB; cut them with --length", len(w.rows), width, record.MaxUnpacked>>30)
	}
	out, err := startArray(zipped, "X", "<f8", fmt.Sprintf("%d, %d", len(w.rows), width))
	if err != nil {
		return err
	}
	b := make([]byte, 8*width)
	for _, row := range w.rows {
		clear(b[8*row.cells:])
		if _, err := w.spool.ReadAt(b[:8*row.cells], row.start); err != nil {
			return err
		}
		if _, err := out.Write(b); err != nil {
			return err
		}
	}
	return nil
}

func startArray(zipped *zip.Writer, name, element, shape string) (io.Writer, error) {
	out, err := zipped.Create(name + ".npy")
	if err != nil {
		return nil, err
	}
	return out, writeArrayHeader(out, element, shape)
}

func saveArray(zipped *zip.Writer, name, element string, n int, data any) error {
	out, err := startArray(zipped, name, element, fmt.Sprintf("%d,", n))
	if err != nil {
		return err
	}
	return binary.Write(out, binary.LittleEndian, data)
}

func saveStrings(zipped *zip.Writer, name string, values []string) error {
	width := 1
	for _, v := range values {
		width = max(width, utf8.RuneCountInString(v))
	}
	runes := make([]rune, width*len(values))
	for i, v := range values {
		copy(runes[i*width:], []rune(v))
	}
	return saveArray(zipped, name, fmt.Sprintf("<U%d", width), len(values), runes)
}
