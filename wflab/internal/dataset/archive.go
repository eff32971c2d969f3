package dataset

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/ulikunitz/xz"

	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

var errBomb = fmt.Errorf("unpacks past the limit of %d times its size or %d GiB; if you trust it, unpack it and give the folder", maxExpansion, maxUnpacked>>30)

func unpackBudget(size int64) int64 { return min(maxUnpacked, freeExpansion+maxExpansion*size) }

// decompress undoes gzip, xz or bzip2. It returns r itself for anything else.
func decompress(r *bufio.Reader) (*bufio.Reader, error) {
	var plain io.Reader
	var err error
	switch head, _ := r.Peek(6); {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		plain, err = gzip.NewReader(r)
	case bytes.HasPrefix(head, []byte("\xfd7zXZ\x00")):
		plain, err = xz.NewReader(r)
	case bytes.HasPrefix(head, []byte("BZh")):
		plain = bzip2.NewReader(r)
	default:
		return r, nil
	}
	return bufio.NewReader(plain), err
}

// budgetReader fails once more than left bytes have been read.
type budgetReader struct {
	r    io.Reader
	left int64
	err  error
}

func (b *budgetReader) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	if b.left -= int64(n); b.left < 0 {
		return 0, b.err
	}
	return n, err
}

// checkName refuses a name that would be unsafe to write to or to print.
func checkName(name string) error {
	if len(name) > maxNameBytes || name == "." || !filepath.IsLocal(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("unsafe file name %.80q: want a relative path of at most %d printable bytes", name, maxNameBytes)
	}
	return nil
}

// member returns the name of an archive's member, or "" if it is a stray.
func (f *finder) member(ctx context.Context, raw string, mode fs.FileMode) (string, error) {
	if err := f.meet(ctx); err != nil {
		return "", err
	}
	name := path.Clean(strings.ReplaceAll(raw, `\`, "/"))
	if mode.IsDir() || strings.HasSuffix(raw, `\`) || path.Base(name) == marker {
		return "", nil
	}
	if err := checkName(name); err != nil {
		return "", err
	}
	if !mode.IsRegular() {
		f.set.repairs.record(name, tally{"skipped links and special files in the archive": 1})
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
	stripCommonFolders(f.items, func(it *item) *string { return &it.name })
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
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return err
	}
	if len(archive.File) > 0 && !slices.ContainsFunc(archive.File, func(m *zip.File) bool { return path.Ext(m.Name) != ".npy" }) {
		return f.openNPZ(ctx, archive)
	}
	budget := unpackBudget(size)
	for _, m := range archive.File {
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
			return errBomb
		}
	}
	f.stripCommonFolders()
	return nil
}

// openTar copies the traces to a spool, as a tar cannot be read out of order.
func (f *finder) openTar(ctx context.Context, r io.Reader, size int64) error {
	var spool *spool // made for the first trace
	budget := unpackBudget(size)
	stream := &budgetReader{r, budget, errBomb}
	archive := tar.NewReader(stream)
	content := bufio.NewReaderSize(nil, 1<<16)
	for {
		h, err := archive.Next()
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
		content.Reset(archive)
		head, _ := content.Peek(har.HeadBytes) // a failure recurs
		budget -= h.Size                       // also counts the holes of sparse files
		switch isHAR := seemsHAR(name, head); {
		case !isHAR && isStray(name):
			f.skip(name)
		case !isHAR && h.Size > maxFileBytes:
			err = locate(where, errFileTooLarge)
		case budget < 0:
			err = errBomb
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

func (f *finder) spoolTrace(spool *spool, name, where string, size int64, content io.Reader) error {
	start := spool.size
	err := f.addTrace(name, where, size, func() (io.ReadCloser, error) {
		return io.NopCloser(io.NewSectionReader(spool.file, start, size)), nil
	})
	if err == nil {
		_, err = io.Copy(spool, content)
	}
	return err
}

// spool is a temporary file that is appended to, then read at random.
type spool struct {
	file *os.File
	size int64
}

func (s *Set) newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "wflab-spool-")
	if err != nil {
		return nil, err
	}
	s.cleanup = append(s.cleanup, file.Close)
	// Where an open file can be removed, not even a kill leaves it behind.
	if os.Remove(file.Name()) != nil {
		s.cleanup = append(s.cleanup, func() error { return os.Remove(file.Name()) })
	}
	return &spool{file: file}, nil
}

func (s *spool) Write(p []byte) (int, error) {
	n, err := s.file.Write(p)
	s.size += int64(n)
	return n, err
}

func (s *spool) read(start int64, length int) ([]byte, error) {
	b := make([]byte, length)
	_, err := s.file.ReadAt(b, start)
	return b, err
}
