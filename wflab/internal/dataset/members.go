package dataset

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/npz"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// member returns the name of an archive's member, or "" if it is a stray.
func (f *finder) member(ctx context.Context, raw string, mode fs.FileMode) (string, error) {
	if err := f.meet(ctx); err != nil {
		return "", err
	}
	name := path.Clean(strings.ReplaceAll(raw, `\`, "/"))
	if mode.IsDir() || strings.HasSuffix(raw, `\`) || path.Base(name) == marker {
		return "", nil
	}
	if err := archive.CheckName(name); err != nil {
		return "", err
	}
	if !mode.IsRegular() {
		f.set.repairs.record(name, record.Tally{"skipped links and special files in the archive": 1})
		return "", nil
	}
	if isStray(name) && !mayBeHAR(name) {
		f.skip(name)
		return "", nil
	}
	return name, nil
}

// stripCommonFolders names an archive's files as if it had been unpacked and
// its inner folder opened.
func (f *finder) stripCommonFolders() {
	stripCommonFolders(f.items, func(it *item) *string { return &it.Name })
	stripCommonFolders(f.hars, func(h *harFile) *string { return &h.name })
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

func (f *finder) openZip(ctx context.Context, file io.ReaderAt, size int64) error {
	zipped, err := zip.NewReader(file, size)
	if err != nil {
		return err
	}
	if len(zipped.File) > 0 && !slices.ContainsFunc(zipped.File, func(m *zip.File) bool { return path.Ext(m.Name) != ".npy" }) {
		return f.addRows(func(r *npz.Reader) error { return r.ReadZip(ctx, zipped) })
	}
	budget := archive.Budget(size)
	for _, m := range zipped.File {
		if m.Name == "[Content_Types].xml" {
			return errors.New("is an office document; save each trace as CSV")
		}
		name, err := f.member(ctx, m.Name, m.Mode())
		if err != nil {
			return err
		}
		if name == "" {
			continue
		}
		// The zip reader holds each member to its declared size.
		length := m.FileInfo().Size()
		if err := f.add(name, f.set.path+"/"+name, length, m.Open); err != nil {
			return err
		}
		if budget -= length; budget < 0 {
			return archive.ErrBomb
		}
	}
	f.stripCommonFolders()
	return nil
}

// openTar copies the traces to a spool, as a tar cannot be read out of order.
func (f *finder) openTar(ctx context.Context, r io.Reader, size int64) error {
	var spool *archive.Spool // made for the first trace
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
		mode := h.FileInfo().Mode()
		if h.Typeflag == tar.TypeLink {
			mode |= fs.ModeSymlink
		}
		name, err := f.member(ctx, h.Name, mode)
		if err != nil {
			return err
		}
		if name == "" {
			continue
		}
		where := f.set.path + "/" + name
		content.Reset(members)
		head, _ := content.Peek(har.HeadBytes) // a failure recurs
		budget -= h.Size                       // also counts the holes of sparse files
		switch isHAR := seemsHAR(name, head); {
		case !isHAR && isStray(name):
			f.skip(name)
		case !isHAR && h.Size > record.MaxFileBytes:
			err = record.Locate(where, record.ErrFileTooLarge)
		case budget < 0:
			err = archive.ErrBomb
		case isHAR:
			err = f.addStreamedHAR(ctx, name, where, h.Size, content)
		default:
			if spool == nil {
				if spool, err = f.set.newSpool(); err != nil {
					return err
				}
			}
			err = f.spoolTrace(spool, name, where, h.Size, content)
		}
		if err != nil {
			return err
		}
	}
}

func (f *finder) spoolTrace(spool *archive.Spool, name, where string, size int64, content io.Reader) error {
	start := spool.Size()
	err := f.addTrace(name, where, size, func() (io.ReadCloser, error) {
		return io.NopCloser(io.NewSectionReader(spool, start, size)), nil
	})
	if err == nil {
		_, err = io.Copy(spool, content)
	}
	return err
}

func (s *Set) newSpool() (*archive.Spool, error) {
	spool, err := archive.NewSpool("")
	if err == nil {
		s.cleanup = append(s.cleanup, spool.Close)
	}
	return spool, err
}
