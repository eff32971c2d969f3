package archive

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// Errors for files that stand in for the data, or lock it away.
var (
	errLFS       = errors.New("is a Git LFS pointer, not the data; fetch it with git lfs pull, in a clone")
	errAnnex     = errors.New("is a git-annex pointer, not the data; fetch it with git annex get, in a clone")
	errEncrypted = errors.New("is encrypted; unpack the zip with its password, and give the folder")
)

// ErrOffice is the error for a spreadsheet in its own format.
var ErrOffice = errors.New("is an office document; save each trace as CSV")

var annexPointer = regexp.MustCompile(`^(/|(\.\./)*\.git/)annex/objects/`)

// Explain returns why a file that begins with head, or a link with that
// target, cannot be read as it stands. It is nil for most files.
func Explain(head []byte) error {
	has := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return bytes.HasPrefix(head, []byte(p)) })
	}
	head = bytes.TrimPrefix(head, []byte("\ufeff"))
	switch {
	case has("version https://git-lfs.", "version https://hawser.github.com/"):
		return errLFS
	case annexPointer.Match(head):
		return errAnnex
	case has("PK\x03\x04") && len(head) > 6 && head[6]&encryptedFlag != 0:
		return errEncrypted
	case has("7z\xbc\xaf\x27\x1c", "Rar!\x1a\x07", "\x28\xb5\x2f\xfd", "\x04\x22\x4d\x18"):
		return errors.New("is packed with 7-Zip, RAR, zstd or LZ4, which are not read; unpack it, and give the folder")
	case has("\xd0\xcf\x11\xe0"):
		return ErrOffice
	case has("<!DOCTYPE html", "<!doctype html", "<html"):
		return errors.New("is a web page, not the data; download it again, from its direct link")
	}
	return nil
}

// encryptedFlag is set in a zip's member under ZipCrypto and AES alike.
const encryptedFlag = 1

// ExplainMember returns why a zip's member cannot be opened, or nil.
func ExplainMember(m *zip.File) error {
	switch {
	case m.Flags&encryptedFlag != 0:
		return errEncrypted
	case m.Method != zip.Store && m.Method != zip.Deflate:
		return fmt.Errorf("is compressed by the zip method %d, which is not read; unpack the zip, and give the folder", m.Method)
	}
	return nil
}
