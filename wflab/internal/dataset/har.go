package dataset

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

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

// splitExtension divides a file's name into its stem and its lower-case
// extension, without that of a compressor.
func splitExtension(name string) (stem, ext string) {
	stem = path.Base(name)
	if ext = path.Ext(stem); slices.Contains([]string{".gz", ".xz", ".bz2"}, strings.ToLower(ext)) {
		stem = strings.TrimSuffix(stem, ext)
	}
	ext = path.Ext(stem)
	return strings.TrimSuffix(stem, ext), strings.ToLower(ext)
}

// mayBeHAR reports whether only the extension .json makes a name a stray's.
func mayBeHAR(name string) bool {
	return strings.EqualFold(path.Ext(name), ".json") && !isStray(name+".har") && archive.CheckName(name) == nil
}

// seemsHAR judges a file by its name and first bytes. A damaged HAR must count
// too, as the reader of traces would quote it in an error.
func seemsHAR(name string, head []byte) bool {
	if plain, err := archive.Decompress(bufio.NewReaderSize(bytes.NewReader(head), 16)); err == nil {
		head = readHead(plain)
	}
	_, ext := splitExtension(name)
	return ext == ".har" || ext == ".json" && bytes.ContainsRune(head, '{') || har.Detect(head)
}

// readHead ignores a failure, which recurs when the content is read.
func readHead(r io.Reader) []byte {
	head := make([]byte, har.HeadBytes)
	n, _ := io.ReadFull(r, head)
	return head[:n]
}

// readHAR reads one file of size bytes, which may be compressed.
func readHAR(ctx context.Context, file io.Reader, size int64) (har.File, error) {
	if size < 0 || size > har.MaxFileBytes {
		return har.File{}, har.ErrTooLarge
	}
	plain, err := archive.Decompress(bufio.NewReader(file))
	if err != nil {
		return har.File{}, err
	}
	return har.Read(ctx, archive.Limit(plain, archive.Budget(size), archive.ErrBomb))
}

// addHAR notes a file that can be opened later.
func (f *finder) addHAR(name, where string, size int64, open func() (io.ReadCloser, error)) {
	f.hars = append(f.hars, harFile{name, where, func(ctx context.Context) (har.File, error) {
		file, err := open()
		if err != nil {
			return har.File{}, err
		}
		defer func() { _ = file.Close() }()
		return readHAR(ctx, file, size)
	}})
}

// addStreamedHAR reads a tar's member as it passes, so that it reaches no
// temporary file. Damage matters only if the set proves to be one of pages.
func (f *finder) addStreamedHAR(ctx context.Context, name, where string, size int64, member io.Reader) error {
	file, err := readHAR(ctx, member, size)
	if errors.Is(err, har.ErrTooLarge) {
		return record.Locate(where, err) // passing over it would take long
	}
	f.hars = append(f.hars, harFile{name, where, func(context.Context) (har.File, error) { return file, err }})
	return nil
}

// holdsTraces reports whether any file is a trace, even a damaged one.
func (f *finder) holdsTraces() bool {
	return slices.ContainsFunc(f.items, func(it item) bool {
		r, err := it.load()
		_, visit := names.Split(it.Name)
		return len(r.Cells) > 0 || visit >= 0 && err != nil && !errors.Is(err, record.ErrNotATrace)
	})
}

// readHARs reads the files that seem to be HARs, and returns those that are.
func (f *finder) readHARs(ctx context.Context) ([]namedHAR, error) {
	files, errs := make([]har.File, len(f.hars)), make([]error, len(f.hars))
	err := parallel.On(ctx, 0, len(f.hars), func(i int) error {
		h := f.hars[i]
		files[i], errs[i] = h.read(ctx)
		if _, ext := splitExtension(h.name); errors.Is(errs[i], har.ErrNotHAR) && ext != ".har" && h.where != f.set.path {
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

// checkForPages refuses the options that only traces have a use for.
func (o Options) checkForPages(path string) error {
	var flag string
	switch {
	case o.TimeUnit != "":
		flag = "--time-unit"
	case o.CellSize != 0:
		flag = "--cell-size"
	case o.PerPacket:
		flag = "--per-packet"
	case o.Port != 0:
		flag = "--capture-port"
	default:
		return nil
	}
	return fmt.Errorf("%s is for traces, and %s holds pages; leave it out", flag, path)
}
