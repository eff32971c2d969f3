// Package npz reads and writes NumPy arrays of traces, as WFlib keeps them.
package npz

import (
	"archive/zip"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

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

// Row is one trace of an array.
type Row struct {
	names.Label
	Where string // its file and index
	Load  func() (record.Trace, error)
}

// Reader gathers the rows of one file, or of several in turn.
type Reader struct {
	Where       string // the file that is read next, as errors call it
	Options     record.Options
	Unmonitored string         // a further label of that class
	Spool       *archive.Spool // holds the rows until they are loaded
	// Joined says that there are several files, whose stored names might clash.
	Joined bool

	Rows    []Row
	Repairs record.Tally

	visits map[string]int // how many each site has so far
}

// ReadZip reads an .npz.
func (f *Reader) ReadZip(ctx context.Context, zipped *zip.Reader) error {
	var unread []string
	for _, m := range zipped.File {
		if err := archive.ExplainMember(m); err != nil {
			return err
		}
		unread = append(unread, strings.TrimSuffix(m.Name, ".npy"))
	}
	find := func(names ...string) *zip.File {
		for _, m := range zipped.File {
			if name := strings.TrimSuffix(m.Name, ".npy"); slices.Contains(names, name) {
				unread = slices.DeleteFunc(unread, func(other string) bool { return other == name })
				return m
			}
		}
		return nil
	}
	x := find("X", "x", "data")
	if x == nil {
		return fmt.Errorf("no array is named X, only %s; want X (traces) and y (labels)", record.List(unread))
	}
	labels := find("y", "Y", "labels")
	if labels == nil {
		f.Repairs.Add("took all rows as unmonitored in files with no array y", 1)
	}
	var stored *zip.File
	if m := find(versionArray); m != nil {
		if v, err := readLabels(m); err != nil || !slices.Equal(v, []string{strconv.Itoa(npzVersion)}) {
			return fmt.Errorf("%s is not %d; the file needs a newer wflab", versionArray, npzVersion)
		}
		labels, stored = find(sitesArray), find(namesArray)
	}
	if len(unread) > 0 {
		f.Repairs.Add("ignored the arrays "+record.List(unread), 1)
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
	if f.Joined {
		return nil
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
	if err == nil && (a.bytes() > maxInMemory || a.rows > record.MaxTraces) {
		err = fmt.Errorf("past the limit of %d labels, or 1 GiB", record.MaxTraces)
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
