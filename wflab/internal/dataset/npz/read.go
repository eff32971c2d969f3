// Package npz reads and writes NumPy arrays of traces, as WFlib keeps them.
package npz

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// Arrays that a Writer adds to WFlib's X and y, so that nothing is lost.
const (
	versionArray = "wflab_version"
	namesArray   = "wflab_names"
	sitesArray   = "wflab_sites"
	npzVersion   = 1
)

// maxOpeningZeros is the most zeros at the start of a row that are taken for
// cells at time 0. More are filler.
const maxOpeningZeros = 16

// Row is one trace of an array.
type Row struct {
	names.Label
	Load func() (record.Trace, error)
}

// Reader gathers the rows of one file.
type Reader struct {
	Where       string // the file, as errors call it
	Options     record.Options
	Unmonitored string         // a further label of that class
	Spool       *archive.Spool // holds the rows until they are loaded

	Rows       []Row
	Unlabelled string // the array's name, if it has no labels beside it
}

// ReadZip reads an .npz.
func (f *Reader) ReadZip(ctx context.Context, zipped *zip.Reader) error {
	find := func(names ...string) *zip.File {
		for _, m := range zipped.File {
			if slices.Contains(names, strings.TrimSuffix(m.Name, ".npy")) {
				return m
			}
		}
		return nil
	}
	x := find("X", "x", "data")
	if x == nil {
		return errors.New("no array is named X; want X (traces) and y (labels)")
	}
	labels := find("y", "Y", "labels")
	if labels == nil {
		f.Unlabelled = x.Name
	}
	var stored *zip.File
	if m := find(versionArray); m != nil {
		if v, err := readLabels(m); err != nil || !slices.Equal(v, []string{strconv.Itoa(npzVersion)}) {
			return fmt.Errorf("%s is not %d; the file needs a newer wflab", versionArray, npzVersion)
		}
		labels, stored = find(sitesArray), find(namesArray)
	}
	sites, err := readLabels(labels)
	if err != nil {
		return err
	}
	r, err := x.Open()
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }()
	if err := f.ReadArray(ctx, r, sites); err != nil {
		return fmt.Errorf("%s: %w", x.Name, err)
	}
	return f.restoreNames(stored)
}

func (f *Reader) restoreNames(m *zip.File) error {
	stored, err := readLabels(m)
	if err != nil || stored == nil {
		return err
	}
	if len(stored) != len(f.Rows) {
		return fmt.Errorf("%d rows but %d names", len(f.Rows), len(stored))
	}
	for i, name := range stored {
		if err := archive.CheckName(name); err != nil {
			return err
		}
		f.Rows[i].Name = name
		_, f.Rows[i].Visit = names.Split(name)
	}
	return nil
}

// readLabels returns nil only if m is nil.
func readLabels(m *zip.File) ([]string, error) {
	if m == nil {
		return nil, nil
	}
	r, err := m.Open()
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	labels := []string{}
	a, err := readArrayHeader(r)
	if err == nil && a.bytes() > maxInMemory {
		err = errors.New("past the limit of 1 GiB for labels")
	}
	if err == nil {
		err = a.eachRow(r, func(i int, row []byte) error {
			label, err := a.label(row)
			if err != nil {
				return fmt.Errorf("row %d: %w", i, err)
			}
			labels = append(labels, strings.Clone(label))
			return nil
		})
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", m.Name, err)
	}
	return labels, nil
}

// ReadArray spools the rows of X without their filler. Sites may be nil.
func (f *Reader) ReadArray(ctx context.Context, r io.Reader, sites []string) error {
	a, err := readArrayHeader(r)
	switch {
	case err != nil:
		return err
	case a.kind != 'f' && a.kind != 'i':
		return errors.New("want signed numbers, positive going out")
	case a.columns == 1 && sites == nil: // a single trace
		a.rows, a.columns = 1, max(1, a.rows)
	case sites != nil && len(sites) != a.rows:
		return fmt.Errorf("%d rows but %d labels", a.rows, len(sites))
	}
	spool := f.Spool
	timed := false // final before any row is loaded
	visits, opts := map[string]int{}, f.Options
	return a.eachRow(r, func(i int, row []byte) error {
		used := (len(bytes.TrimRight(row, "\x00")) + a.size - 1) / a.size
		for j := 0; j < used && !timed && a.kind == 'f'; j++ {
			_, fraction := math.Modf(a.number(row, j))
			timed = math.Abs(fraction) > 0
		}
		var it Row
		if sites != nil && !names.MeansUnmonitored(sites[i]) && sites[i] != f.Unmonitored {
			it.Site = sites[i]
		}
		it.Visit = visits[it.Site]
		visits[it.Site]++
		if it.Name = strconv.Itoa(it.Visit); it.Site != "" {
			it.Name = url.PathEscape(it.Site) + "-" + it.Name
		} else if sites != nil && sites[i] == f.Unmonitored {
			it.Site = sites[i] // for markUnmonitored to find
		}
		start, where := spool.Size(), f.Where
		it.Load = func() (rec record.Trace, err error) {
			row := make([]byte, used*a.size)
			if _, err = spool.ReadAt(row, start); err == nil {
				rec, err = parseRow(a, row, timed, opts)
			}
			return rec, record.Locate(fmt.Sprintf("%s X[%d]", where, i), err)
		}
		f.Rows = append(f.Rows, it)
		_, err := spool.Write(row[:used*a.size])
		return errors.Join(err, ctx.Err())
	})
}

// parseRow reads signed times if timed, else directions or signed sizes.
func parseRow(a array, row []byte, timed bool, opts record.Options) (record.Trace, error) {
	r := record.Trace{Untimed: !timed}
	n := len(row) / a.size
	for n > 0 && a.number(row, n-1) == 0 {
		n--
	}
	opening := 0
	for opening < n && a.number(row, opening) == 0 {
		opening++
	}
	packets := make([]record.Packet, 0, n)
	var origin float64
	for j := range n {
		v := a.number(row, j)
		if math.IsNaN(v) || math.Abs(v) > 4e9 {
			return r, record.FaultAt(j+1, "%v is not a signed time in seconds, a direction or a size", v)
		}
		if v == 0 && (!timed || j >= opening || opening > maxOpeningZeros) {
			r.Repairs.Add("dropped zeros before a row's last cell", 1)
			continue
		}
		p := record.Packet{Value: int(v), Place: j + 1}
		if timed {
			if v == 0 {
				r.Repairs.Add("took a row's opening zeros as cells at time 0, outgoing unless -0.0", 1)
			}
			if len(packets) == 0 {
				origin = math.Floor(math.Abs(v))
			}
			p.Value, p.At = int(math.Copysign(1, v)), time.Duration(math.Round((math.Abs(v)-origin)*1e9))
		}
		packets = append(packets, p)
	}
	err := r.Fill(packets, record.Undecided, opts)
	return r, err
}
