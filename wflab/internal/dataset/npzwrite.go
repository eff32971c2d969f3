package dataset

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
)

// leastTime stands in for time 0, which has no sign and which WFlib takes for
// the end of a trace. It survives float32 and rounds back to 0 ns.
const leastTime = 1e-10

// npzWriter spools rows until the array's shape is known.
type npzWriter struct {
	spool   spool
	length  int
	untimed bool
	rows    []npzRow
}

type npzRow struct {
	item
	start int64
	cells int
}

func newNPZWriter(dir string, length int, untimed bool) (*npzWriter, error) {
	file, err := os.CreateTemp(dir, "rows")
	return &npzWriter{spool: spool{file: file}, length: length, untimed: untimed}, err
}

func (w *npzWriter) add(e Entry, site string, t trace.Trace) error {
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
	w.rows = append(w.rows, npzRow{item{name: e.Name, site: site, visit: e.Visit}, w.spool.size, len(t)})
	_, err := w.spool.Write(b)
	return err
}

func (w *npzWriter) save(path string) (err error) {
	slices.SortFunc(w.rows, func(a, b npzRow) int { return compareItems(a.item, b.item) })
	var names, sites []string
	classes := make([]int64, len(w.rows)) // 0 to C-1, unmonitored last
	for i, row := range w.rows {
		names, sites = append(names, row.name), append(sites, row.site)
		if i > 0 {
			if classes[i] = classes[i-1]; row.site != sites[i-1] {
				classes[i]++
			}
		}
	}
	file, err := os.Create(filepath.Clean(path))
	if err != nil {
		return err
	}
	archive := zip.NewWriter(file)
	archive.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) { return flate.NewWriter(w, flate.BestSpeed) })
	return cmp.Or(
		w.saveTraces(archive),
		saveArray(archive, "y", "<i8", len(classes), classes),
		saveArray(archive, versionArray, "<i8", 1, []int64{npzVersion}),
		saveStrings(archive, namesArray, names),
		saveStrings(archive, sitesArray, sites),
		errors.Join(archive.Close(), file.Close()),
	)
}

func (w *npzWriter) saveTraces(archive *zip.Writer) error {
	width := max(1, w.length)
	for _, row := range w.rows {
		width = max(width, row.cells)
	}
	if 8*int64(width)*int64(len(w.rows)) > maxUnpacked {
		return fmt.Errorf("%d rows of %d cells are past the limit of %d GiB; cut them with --length", len(w.rows), width, maxUnpacked>>30)
	}
	out, err := startArray(archive, "X", "<f8", fmt.Sprintf("%d, %d", len(w.rows), width))
	if err != nil {
		return err
	}
	b := make([]byte, 8*width)
	for _, row := range w.rows {
		clear(b[8*row.cells:])
		if _, err := w.spool.file.ReadAt(b[:8*row.cells], row.start); err != nil {
			return err
		}
		if _, err := out.Write(b); err != nil {
			return err
		}
	}
	return nil
}

func startArray(archive *zip.Writer, name, element, shape string) (io.Writer, error) {
	out, err := archive.Create(name + ".npy")
	if err != nil {
		return nil, err
	}
	return out, writeArrayHeader(out, element, shape)
}

func saveArray(archive *zip.Writer, name, element string, n int, data any) error {
	out, err := startArray(archive, name, element, fmt.Sprintf("%d,", n))
	if err != nil {
		return err
	}
	return binary.Write(out, binary.LittleEndian, data)
}

func saveStrings(archive *zip.Writer, name string, values []string) error {
	width := 1
	for _, v := range values {
		width = max(width, utf8.RuneCountInString(v))
	}
	runes := make([]rune, width*len(values))
	for i, v := range values {
		copy(runes[i*width:], []rune(v))
	}
	return saveArray(archive, name, fmt.Sprintf("<U%d", width), len(values), runes)
}
