package dataset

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

func (f *finder) openNPZ(ctx context.Context, archive *zip.Reader) error {
	find := func(names ...string) *zip.File {
		for _, m := range archive.File {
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
		f.set.repairs.record(x.Name, tally{"took all rows as unmonitored in files with no array y": 1})
	}
	var names *zip.File
	if m := find(versionArray); m != nil {
		if v, err := readLabels(m); err != nil || !slices.Equal(v, []string{strconv.Itoa(npzVersion)}) {
			return fmt.Errorf("%s is not %d; the file needs a newer wflab", versionArray, npzVersion)
		}
		labels, names = find(sitesArray), find(namesArray)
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
	if err := f.openArray(ctx, r, sites); err != nil {
		return fmt.Errorf("%s: %w", x.Name, err)
	}
	return f.restoreNames(names)
}

func (f *finder) restoreNames(m *zip.File) error {
	names, err := readLabels(m)
	if err != nil || names == nil {
		return err
	}
	if len(names) != len(f.items) {
		return fmt.Errorf("%d rows but %d names", len(f.items), len(names))
	}
	for i, name := range names {
		if err := checkName(name); err != nil {
			return err
		}
		f.items[i].name = name
		_, f.items[i].visit = splitName(name)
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

// openArray spools the rows of X without their filler. Sites may be nil.
func (f *finder) openArray(ctx context.Context, r io.Reader, sites []string) error {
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
	spool, err := f.set.newSpool()
	if err != nil {
		return err
	}
	f.labelled = true
	timed := false // final before any row is loaded
	visits, opts := map[string]int{}, f.opts
	return a.eachRow(r, func(i int, row []byte) error {
		used := (len(bytes.TrimRight(row, "\x00")) + a.size - 1) / a.size
		for j := 0; j < used && !timed && a.kind == 'f'; j++ {
			_, fraction := math.Modf(a.number(row, j))
			timed = math.Abs(fraction) > 0
		}
		var it item
		if sites != nil && !meansUnmonitored(sites[i]) && sites[i] != opts.Unmonitored {
			it.site = sites[i]
		}
		it.visit = visits[it.site]
		visits[it.site]++
		if it.name = strconv.Itoa(it.visit); it.site != "" {
			it.name = url.PathEscape(it.site) + "-" + it.name
		} else if sites != nil && sites[i] == opts.Unmonitored {
			it.site = sites[i] // for markUnmonitored to find
		}
		start, where := spool.size, f.set.path
		it.load = func() (rec recording, err error) {
			row, err := spool.read(start, used*a.size)
			if err == nil {
				rec, err = parseRow(a, row, timed, opts)
			}
			return rec, locate(fmt.Sprintf("%s X[%d]", where, i), err)
		}
		f.items = append(f.items, it)
		_, err := spool.Write(row[:used*a.size])
		return errors.Join(err, ctx.Err())
	})
}

// parseRow reads signed times if timed, else directions or signed sizes.
func parseRow(a array, row []byte, timed bool, opts Options) (recording, error) {
	r := recording{untimed: !timed}
	n := len(row) / a.size
	for n > 0 && a.number(row, n-1) == 0 {
		n--
	}
	opening := 0
	for opening < n && a.number(row, opening) == 0 {
		opening++
	}
	packets := make([]packet, 0, n)
	var origin float64
	for j := range n {
		v := a.number(row, j)
		if math.IsNaN(v) || math.Abs(v) > 4e9 {
			return r, faultAt(j+1, "%v is not a signed time in seconds, a direction or a size", v)
		}
		if v == 0 && (!timed || j >= opening || opening > maxOpeningZeros) {
			r.repairs.add("dropped zeros before a row's last cell", 1)
			continue
		}
		p := packet{value: int(v), place: j + 1}
		if timed {
			if v == 0 {
				r.repairs.add("took a row's opening zeros as cells at time 0, outgoing unless -0.0", 1)
			}
			if len(packets) == 0 {
				origin = math.Floor(math.Abs(v))
			}
			p.value, p.at = int(math.Copysign(1, v)), time.Duration(math.Round((math.Abs(v)-origin)*1e9))
		}
		packets = append(packets, p)
	}
	err := r.fill(packets, undecided, opts)
	return r, err
}
