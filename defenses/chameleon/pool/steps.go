package pool

import (
	"encoding/binary"
	"slices"

	"github.com/chameleon-pt/chameleon/defenses/internal/container"
)

// WithSteps returns a pool with these tables of steps, in place of any that it had.
func WithSteps(file []byte, text string) ([]byte, error) {
	inner, _, err := split(file)
	if err != nil {
		return nil, err
	}
	return container.Seal(kind, StepsVersion, slices.Concat(binary.AppendUvarint(nil, uint64(len(text))), []byte(text), inner))
}

// Steps returns a pool's tables of steps, or "" if it has none.
func Steps(file []byte) (string, error) {
	_, text, err := split(file)
	return text, err
}

// WithoutSteps returns the part of a pool that every release can read. A faulty
// file comes back as it is.
func WithoutSteps(file []byte) []byte {
	if inner, _, err := split(file); err == nil {
		return inner
	}
	return file
}

func split(file []byte) (inner []byte, text string, err error) {
	body, version, err := container.Open(file, kind, StepsVersion)
	if err != nil || version == Version {
		return file, "", err
	}
	length, n := binary.Uvarint(body)
	if n <= 0 || length > uint64(len(body)-n) {
		return nil, "", errMalformed
	}
	return body[n+int(length):], string(body[n : n+int(length)]), nil
}
