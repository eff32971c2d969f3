package dataset

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/npz"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// partOf returns the place of a file among those that WFlib splits a dataset
// into, or -1.
func partOf(name string) int {
	return slices.Index([]string{"train.npz", "val.npz", "valid.npz", "validation.npz", "test.npz"}, strings.ToLower(path.Base(name)))
}

// addRows takes the rows of arrays, which bring their own labels.
func (f *finder) addRows(form string, read func(*npz.Reader) error) error {
	spool, err := f.set.newSpool()
	if err != nil {
		return err
	}
	r := npz.Reader{Where: f.set.path, Options: f.opts.forTrace(), Unmonitored: f.opts.Unmonitored, Spool: spool}
	if err := read(&r); err != nil {
		return err
	}
	f.set.repairs.record(filepath.Base(f.set.path), r.Repairs)
	for _, row := range r.Rows {
		row.Form = form
		where, inFolder := strings.CutPrefix(row.Where, filepath.Clean(f.set.path)+"/")
		if !inFolder {
			where = strings.TrimPrefix(row.Where, f.set.path+" ")
		}
		f.items = append(f.items, item{row.Label, where, row.Load})
	}
	f.labelled = true
	return nil
}

// addParts joins a dataset that WFlib has split, with its test visits last.
func (f *finder) addParts(ctx context.Context) error {
	slices.SortStableFunc(f.parts, func(a, b file) int { return cmp.Compare(partOf(a.name), partOf(b.name)) })
	var joined []string
	for _, part := range f.parts {
		if first := f.parts[0].name; path.Dir(part.name) != path.Dir(first) {
			return fmt.Errorf("%s: %q and %q belong to two datasets; give the folder of one", f.set.path, first, part.name)
		}
		joined = append(joined, path.Base(part.name))
	}
	return f.addRows("the labels in "+strings.Join(joined, ", then "), func(r *npz.Reader) error {
		for _, part := range f.parts {
			r.Where, r.Joined = part.where, true
			if err := f.readPart(ctx, r, part); err != nil {
				return record.Locate(part.where, err)
			}
		}
		return nil
	})
}

func (f *finder) readPart(ctx context.Context, r *npz.Reader, part file) error {
	content, err := part.open()
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	seekable, ok := content.(io.ReaderAt)
	if !ok { // an archive's member
		spool, err := archive.NewSpool("")
		if err != nil {
			return err
		}
		defer func() { _ = spool.Close() }()
		if _, err := io.Copy(spool, content); err != nil {
			return err
		}
		seekable = spool
	}
	zipped, err := openZipFile(seekable, part.size)
	if err != nil {
		return err
	}
	return r.ReadZip(ctx, zipped)
}
