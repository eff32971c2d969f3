package report

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
)

// replaceFiles puts files in dir, in place of all that an earlier report put
// there. Any other file is the user's, and is moved aside if its name is needed.
func replaceFiles(dir string, files map[string][]byte) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		_, needed := files[name]
		var old []byte
		if entry.Type().IsRegular() && comment(name) != "" {
			old, _ = os.ReadFile(path) // what cannot be read is not ours
		}
		switch ours := isStamped(name, old); {
		case ours && !needed:
			err = os.Remove(path)
		case !ours && needed:
			err = os.Rename(path, fmt.Sprintf("%s.yours-%.4x", path, sha256.Sum256(old)))
		}
		if err != nil {
			return err
		}
	}
	for name, data := range files {
		if err := atomicfile.Write(filepath.Join(dir, name), stamped(name, data), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// comment is the format of one, in a kind of file that reports write.
func comment(name string) string {
	return map[string]string{".svg": "<!-- %s -->\n", ".tex": "%% %s\n"}[filepath.Ext(name)]
}

// stamped ends a file with a hash of its name and content, so that one which the
// user has edited, copied or renamed no longer passes for ours.
func stamped(name string, data []byte) []byte {
	hash := sha256.Sum256(slices.Concat([]byte(name), data))
	return fmt.Appendf(slices.Clip(data), comment(name), fmt.Sprintf("Written by wflab (%.8x). The next report here replaces or removes this file.", hash))
}

func isStamped(name string, file []byte) bool {
	lastLine := bytes.LastIndexByte(bytes.TrimSuffix(file, []byte("\n")), '\n') + 1
	return bytes.Equal(file, stamped(name, file[:lastLine]))
}
