package dataset

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/npz"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// member returns an archive's member as a file that cannot be opened yet. It
// has no name if it is to be passed over. Target is what a link points to.
func (f *finder) member(ctx context.Context, raw string, info fs.FileInfo, target string) (file, error) {
	if err := f.meet(ctx); err != nil {
		return file{}, err
	}
	name := path.Clean(strings.ReplaceAll(raw, `\`, "/"))
	if info.IsDir() || strings.HasSuffix(raw, `\`) || path.Base(name) == marker {
		return file{}, nil
	}
	if err := archive.CheckName(name); err != nil {
		return file{}, err
	}
	where := filepath.Clean(f.set.path) + "/" + name
	switch why := archive.Explain([]byte(target)); {
	case why != nil && worthALook(name):
		return file{}, f.unreadable(name, where, why)
	case target != "" || !info.Mode().IsRegular():
		f.set.repairs.record(name, record.Tally{"skipped links and special files in the archive": 1})
	case !worthALook(name):
		f.skip(name)
	default:
		return file{name: name, where: where, size: info.Size()}, nil
	}
	return file{}, nil
}

// stripCommonFolders names an archive's files as if it had been unpacked and
// its inner folder opened. A pattern may need that folder.
func (f *finder) stripCommonFolders() {
	if f.pattern == nil {
		stripCommonFolders(f.items, func(it *item) *string { return &it.Name })
		stripCommonFolders(f.hars, func(h *harFile) *string { return &h.name })
	}
}

func stripCommonFolders[T any](files []T, name func(*T) *string) {
	for len(files) > 0 {
		top, _, nested := strings.Cut(*name(&files[0]), "/")
		if !nested || slices.ContainsFunc(files, func(file T) bool { return !strings.HasPrefix(*name(&file), top+"/") }) {
			return
		}
		for i := range files {
			*name(&files[i]) = (*name(&files[i]))[len(top)+1:]
		}
	}
}

func openZipFile(file io.ReaderAt, size int64) (*zip.Reader, error) {
	zipped, err := zip.NewReader(file, size)
	if errors.Is(err, zip.ErrFormat) {
		err = fmt.Errorf("%w; it may be cut short, or one piece of several", err)
	}
	return zipped, err
}

func (f *finder) openZip(ctx context.Context, file io.ReaderAt, size int64) error {
	zipped, err := openZipFile(file, size)
	if err != nil {
		return err
	}
	if len(zipped.File) > 0 && !slices.ContainsFunc(zipped.File, func(m *zip.File) bool { return path.Ext(m.Name) != ".npy" }) {
		return f.addRows("the labels in the .npz", func(r *npz.Reader) error { return r.ReadZip(ctx, zipped) })
	}
	if slices.ContainsFunc(zipped.File, func(m *zip.File) bool { return m.Name == "[Content_Types].xml" || m.Name == "META-INF/manifest.xml" }) {
		return archive.ErrOffice
	}
	budget := archive.Budget(size)
	for _, m := range zipped.File {
		member, err := f.member(ctx, m.Name, m.FileInfo(), linkTarget(m))
		if err != nil {
			return err
		}
		if member.name == "" {
			continue
		}
		if why := archive.ExplainMember(m); why != nil && !isStray(member.name) {
			return record.Locate(member.where, why)
		} else if why != nil {
			if err := f.unreadable(member.name, member.where, why); err != nil {
				return err
			}
			continue
		}
		// The zip reader holds each member to its declared size.
		member.open = m.Open
		if kind, err := f.add(member, member.head()); err != nil {
			return err
		} else if kind != strayKind {
			budget -= member.size
		}
		if budget < 0 {
			return archive.ErrBomb
		}
	}
	f.stripCommonFolders()
	return nil
}

// linkTarget returns "" unless m is a link that can be read.
func linkTarget(m *zip.File) string {
	if m.Mode()&fs.ModeSymlink == 0 {
		return ""
	}
	content, err := m.Open()
	if err != nil {
		return ""
	}
	defer func() { _ = content.Close() }()
	return string(readHead(content))
}

// openTar copies the traces to a spool, as a tar cannot be read out of order.
func (f *finder) openTar(ctx context.Context, r io.Reader, size int64) error {
	newSpool := sync.OnceValues(f.set.newSpool) // for the first trace
	budget := archive.Budget(size)
	stream := archive.Limit(r, budget, archive.ErrBomb)
	members := tar.NewReader(stream)
	content := bufio.NewReaderSize(nil, 1<<16)
	for {
		h, err := members.Next()
		if errors.Is(err, io.EOF) {
			f.stripCommonFolders()
			_, err = io.Copy(io.Discard, stream) // reaches the compressor's checksum
			return err
		}
		if err != nil {
			return err
		}
		if h.Typeflag == tar.TypeXGlobalHeader {
			continue
		}
		member, err := f.member(ctx, h.Name, h.FileInfo(), h.Linkname)
		if err != nil {
			return err
		}
		if member.name == "" {
			continue
		}
		content.Reset(members)
		head, _ := content.Peek(har.HeadBytes) // a failure recurs
		budget -= h.Size                       // also counts the holes of sparse files
		switch kind, err := f.judge(member, head); {
		case err != nil:
			return err
		case kind == strayKind:
		case budget < 0:
			return archive.ErrBomb
		case kind == harKind:
			if err := f.addStreamedHAR(ctx, member, content); err != nil {
				return err
			}
		default:
			spool, err := newSpool()
			if err != nil {
				return err
			}
			start := spool.Size()
			member.open = func() (io.ReadCloser, error) {
				return io.NopCloser(io.NewSectionReader(spool, start, member.size)), nil
			}
			f.addAs(kind, member)
			if _, err := io.Copy(spool, content); err != nil {
				return err
			}
		}
	}
}

func (s *Set) newSpool() (*archive.Spool, error) {
	spool, err := archive.NewSpool("")
	if err == nil {
		s.cleanup = append(s.cleanup, spool.Close)
	}
	return spool, err
}
