package testbed

import (
	"fmt"
	"os"
	"path/filepath"
)

// FindProxy looks where make build and make install put the proxy. It leaves
// PATH alone, where the proxy may be of another version.
func FindProxy() (string, error) {
	self, err := os.Executable()
	if err == nil {
		self, err = filepath.EvalSymlinks(self)
	}
	if err != nil {
		return "", err
	}
	dir := filepath.Dir(self)
	for _, path := range []string{
		filepath.Join(dir, "..", "lib", "chameleon", "chameleon-proxy"),
		filepath.Join(dir, "chameleon-proxy"),
		filepath.Join(dir, "obfs4proxy"), // as go build and go install name it
	} {
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("there is no chameleon-proxy beside %s: run make build, or give --proxy", self)
}
