package dataset

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/npz"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// Open finds the traces in a folder, an archive, an .npz or a single file,
// telling the format from the content. Most faults in a trace are found only
// when it is loaded. If there are HAR files and no traces, it reads their pages.
func Open(path string, opts Options) (*Set, error) {
	return OpenContext(context.Background(), path, opts)
}

// OpenContext is Open with a way to interrupt the unpacking of an archive.
func OpenContext(ctx context.Context, path string, opts Options) (*Set, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	f := finder{set: &Set{path: path, Timed: true}, opts: opts}
	if err := f.open(ctx); err != nil {
		_ = f.set.Close()
		return nil, err
	}
	return f.set, nil
}

// finder gathers the traces of a set that is being opened.
type finder struct {
	set      *Set
	opts     Options
	items    []item
	hars     []harFile
	met      int  // files and folders, strays included
	labelled bool // the format gave the items their sites
}

const repairStray = "skipped files that are not traces"

func (f *finder) open(ctx context.Context) error {
	s := f.set
	info, err := os.Stat(s.path)
	switch {
	case err != nil:
	case info.IsDir():
		err = f.walk(ctx, ".")
	case info.Mode().IsRegular():
		err = f.openFile(ctx, info.Size())
	default:
		err = fmt.Errorf("%s: want a folder or a regular file", s.path)
	}
	if err != nil {
		return err
	}
	if len(f.hars) > 0 && !f.holdsTraces() {
		files, err := f.readHARs(ctx)
		if err != nil {
			return err
		}
		if len(files) > 0 {
			return f.arrangePages(files)
		}
	}
	for _, h := range f.hars {
		f.skip(h.name)
	}
	if !f.labelled {
		f.dropUnreadableStrays()
		label(f.items)
	}
	if len(f.items) == 0 {
		return fmt.Errorf("%s: no traces found; want HAR files, files of seconds<TAB>±1 rows named SITE-VISIT, or the path of one archive or .npz", s.path)
	}
	if err := f.markUnmonitored(); err != nil {
		return err
	}
	if err := s.arrange(f.items); err != nil {
		return err
	}
	for _, load := range s.loaders {
		r, err := load()
		if err != nil || len(r.Cells) > 0 {
			s.Timed = !r.Untimed
			return err
		}
	}
	return fmt.Errorf("%s: holds no cells", s.path)
}

func (f *finder) markUnmonitored() error {
	found := f.opts.Unmonitored == ""
	for i := range f.items {
		if f.items[i].Site == f.opts.Unmonitored {
			f.items[i].Site, found = "", true
		}
	}
	if !found {
		return f.noSuchLabel()
	}
	return nil
}

func (f *finder) noSuchLabel() error {
	return fmt.Errorf("--unmonitored-label %q: %s has no such site", f.opts.Unmonitored, f.set.path)
}

// dropUnreadableStrays removes files that neither are named like traces nor
// read as traces. A damaged file with a trace's name stays, and is an error.
func (f *finder) dropUnreadableStrays() {
	numbered := func(it item) bool { _, visit := names.Split(it.Name); return visit >= 0 }
	if len(f.items) < 2 {
		return
	}
	someNumbered := slices.ContainsFunc(f.items, numbered)
	f.items = slices.DeleteFunc(f.items, func(it item) bool {
		if numbered(it) {
			return false
		}
		r, err := it.load()
		stray := errors.Is(err, record.ErrNotATrace) || someNumbered && len(r.Cells) == 0
		if stray {
			f.skip(it.Name)
		}
		return stray
	})
}

// isStray reports whether a name is that of something kept beside traces.
func isStray(name string) bool {
	for part := range strings.SplitSeq(name, "/") {
		if strings.HasPrefix(part, ".") || part == "__MACOSX" || part == "__pycache__" {
			return true
		}
	}
	base := strings.ToLower(path.Base(name))
	if strings.HasSuffix(base, "~") || strings.HasPrefix(base, "~$") {
		return true
	}
	if _, visit := names.Split(name); visit >= 0 {
		return false
	}
	return slices.Contains(strings.Fields(
		".md .json .html .pdf .png .jpg .svg .py .ipynb .sh .ini .db .bak .swp .tmp .npz .npy .pkl .zip .tar .tgz .xz"), path.Ext(base))
}

func (f *finder) skip(name string) { f.set.repairs.record(name, record.Tally{repairStray: 1}) }

// meet counts one more file or folder against the limit.
func (f *finder) meet(ctx context.Context) error {
	if f.met++; f.met > record.MaxTraces {
		return fmt.Errorf("%s: more than the limit of %d files", f.set.path, record.MaxTraces)
	}
	return ctx.Err()
}

// add notes a file by what its first bytes show. Errors call it where.
func (f *finder) add(name, where string, size int64, open func() (io.ReadCloser, error)) error {
	var head []byte
	if file, err := open(); err == nil { // a failure recurs when it is loaded
		head = readHead(file)
		_ = file.Close()
	}
	switch {
	case seemsHAR(name, head):
		f.addHAR(name, where, size, open)
	case isStray(name) && where != f.set.path:
		f.skip(name)
	default:
		return f.addTrace(name, where, size, open)
	}
	return nil
}

func (f *finder) addTrace(name, where string, size int64, open func() (io.ReadCloser, error)) error {
	if size < 0 || size > record.MaxFileBytes {
		return fmt.Errorf("%s: %w", where, record.ErrFileTooLarge)
	}
	opts := f.opts.forTrace()
	f.items = append(f.items, item{Label: names.Label{Name: name}, load: func() (record.Trace, error) {
		file, err := open()
		if err != nil {
			return record.Trace{}, record.Locate(where, err)
		}
		defer func() { _ = file.Close() }()
		r, err := readTrace(file, size, opts)
		return r, record.Locate(where, err)
	}})
	return nil
}

func (f *finder) addFile(name, where string, size int64) error {
	return f.add(name, where, size, func() (io.ReadCloser, error) { return os.Open(filepath.Clean(where)) })
}

// walk finds the files under dir, following links.
func (f *finder) walk(ctx context.Context, dir string) error {
	if strings.Count(dir, "/") >= maxDepth {
		return fmt.Errorf("%s: folders nest deeper than the limit of %d", filepath.Join(f.set.path, dir), maxDepth)
	}
	files, err := os.ReadDir(filepath.Join(f.set.path, dir))
	if err != nil {
		return err
	}
	for _, file := range files {
		if err := f.meet(ctx); err != nil {
			return err
		}
		if err := f.visit(ctx, path.Join(dir, file.Name())); err != nil {
			return err
		}
	}
	return nil
}

func (f *finder) visit(ctx context.Context, name string) error {
	if path.Base(name) == marker {
		return nil
	}
	where := filepath.Join(f.set.path, name)
	info, err := os.Stat(where)
	switch {
	case err == nil && info.IsDir() && !isStray(name+"/0"): // a site may be called example.sh
		return f.walk(ctx, name)
	case isStray(name) && (err != nil || !mayBeHAR(name)) || err == nil && !info.Mode().IsRegular():
		f.skip(name)
		return nil
	case err != nil:
		return err
	}
	if err := archive.CheckName(name); err != nil {
		return fmt.Errorf("%s: %w", f.set.path, err)
	}
	return f.addFile(name, where, info.Size())
}

func (f *finder) openFile(ctx context.Context, size int64) error {
	where := f.set.path
	file, err := os.Open(filepath.Clean(where))
	if err != nil {
		return err
	}
	f.set.cleanup = append(f.set.cleanup, file.Close)
	plain, err := archive.Decompress(bufio.NewReaderSize(file, 1<<16))
	if err != nil {
		return record.Locate(where, err)
	}
	head, _ := plain.Peek(512) // a failure recurs when the content is read
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("PK\x05\x06")):
		return record.Locate(where, f.openZip(ctx, file, size))
	case len(head) == 512 && bytes.HasPrefix(head[257:], []byte("ustar")):
		return record.Locate(where, f.openTar(ctx, plain, size))
	case bytes.HasPrefix(head, []byte(npz.Magic)):
		return record.Locate(where, f.addRows(func(r *npz.Reader) error { return r.ReadArray(ctx, plain, nil) }))
	}
	return f.addFile(filepath.Base(where), where, size)
}

// addRows takes the rows of an array, which bring their own labels.
func (f *finder) addRows(read func(*npz.Reader) error) error {
	spool, err := f.set.newSpool()
	if err != nil {
		return err
	}
	r := npz.Reader{Where: f.set.path, Options: f.opts.forTrace(), Unmonitored: f.opts.Unmonitored, Spool: spool}
	if err := read(&r); err != nil {
		return err
	}
	if r.Unlabelled != "" {
		f.set.repairs.record(r.Unlabelled, record.Tally{"took all rows as unmonitored in files with no array y": 1})
	}
	for _, row := range r.Rows {
		f.items = append(f.items, item{row.Label, row.Load})
	}
	f.labelled = true
	return nil
}
