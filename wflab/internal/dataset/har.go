package dataset

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// harFile is a file that was found, and seems to be a HAR.
type harFile struct {
	name, where string
	read        func(context.Context) (har.File, error)
}

// seemsHAR judges a file by its name and first bytes. A damaged HAR must count
// too, as the reader of traces would quote it in an error.
func seemsHAR(name string, head []byte) bool {
	ext := names.Extension(name)
	return ext == ".har" || ext == ".json" && bytes.ContainsRune(head, '{') || har.Detect(head)
}

// readHAR reads one file of size bytes, which may be compressed.
func (f *finder) readHAR(ctx context.Context, file io.Reader, size int64) (har.File, error) {
	if size < 0 || size > har.MaxFileBytes {
		return har.File{}, har.ErrTooLarge
	}
	if size == 0 { // a crawler that failed leaves these
		return har.File{}, nil
	}
	plain, err := archive.Decompress(bufio.NewReader(file))
	if err != nil {
		return har.File{}, err
	}
	limited := archive.Limit(plain, archive.Budget(size), archive.ErrBomb)
	if f.opts.Content != nil {
		return har.ReadContent(ctx, limited, f.opts.Content)
	}
	return har.Read(ctx, limited)
}

// addHAR notes a file that can be opened later.
func (f *finder) addHAR(file file) {
	f.hars = append(f.hars, harFile{file.name, file.where, func(ctx context.Context) (har.File, error) {
		content, err := file.open()
		if err != nil {
			return har.File{}, err
		}
		defer func() { _ = content.Close() }()
		return f.readHAR(ctx, content, file.size)
	}})
}

// addStreamedHAR reads a tar's member as it passes, so that it reaches no
// temporary file. Damage matters only if the set proves to be one of pages.
func (f *finder) addStreamedHAR(ctx context.Context, member file, content io.Reader) error {
	pages, err := f.readHAR(ctx, content, member.size)
	if errors.Is(err, har.ErrTooLarge) {
		return record.Locate(member.where, err) // passing over it would take long
	}
	f.hars = append(f.hars, harFile{member.name, member.where, func(context.Context) (har.File, error) { return pages, err }})
	return nil
}

// holdsTraces reports whether any file is surely a trace. A list of sites or a
// saved body can pass for a damaged one, or for one with a single direction.
func (f *finder) holdsTraces() bool {
	return slices.ContainsFunc(f.items, func(it item) bool {
		r, err := it.load()
		_, visit := names.Split(it.Name)
		return r.Cells.Count(trace.Up) > 0 && r.Cells.Count(trace.Down) > 0 ||
			visit >= 0 && names.IsCapture(it.Name) && err != nil && !errors.Is(err, record.ErrNotATrace)
	})
}

// readHARs reads the files that seem to be HARs, and returns those that are.
func (f *finder) readHARs(ctx context.Context) ([]namedHAR, error) {
	files, errs := make([]har.File, len(f.hars)), make([]error, len(f.hars))
	err := parallel.On(ctx, 0, len(f.hars), func(i int) error {
		h := f.hars[i]
		files[i], errs[i] = h.read(ctx)
		if errors.Is(errs[i], har.ErrNotHAR) && names.Extension(h.name) != ".har" && h.where != f.set.path {
			return nil // some other JSON
		}
		if errs[i] != nil {
			return record.Locate(h.where, errs[i])
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var found []namedHAR
	for i, h := range f.hars {
		if errs[i] != nil {
			f.set.repairs.record(h.name, record.Tally{repairNotHAR: 1})
			continue
		}
		found = append(found, namedHAR{h.name, files[i]})
	}
	return found, nil
}
