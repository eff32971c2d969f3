package page

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
)

// Set is a dataset of pages.
type Set struct {
	Sites       []Site `json:"sites"`
	Unmonitored []Page `json:"unmonitored,omitempty"`
}

// Site has at least one recording. Its name is safe as part of a file's name.
type Site struct {
	Name       string `json:"name"`
	Recordings []Page `json:"recordings"`
}

// FirstSites returns the set with only its first n sites, or all for 0.
func (s Set) FirstSites(n int) Set {
	if n > 0 && n < len(s.Sites) {
		s.Sites = s.Sites[:n]
	}
	return s
}

// Hash returns a SHA-256, in hex, of the names, sizes and times. It leaves out the
// versions of HTTP, so that stored results and recordings still know their pages.
func (s Set) Hash() string {
	encoded, _ := json.Marshal(s) // these types always encode
	sum := sha256.Sum256(append(bytes.ReplaceAll(encoded, []byte(`,"http1":true`), nil), '\n'))
	return hex.EncodeToString(sum[:])
}

// Hash covers only the requests, since a host's timeout may stem from another recording.
func (p Page) Hash() string { return Set{Unmonitored: []Page{{Requests: p.Requests}}}.Hash() }
