package check

import (
	"errors"
	"io/fs"
	"os/user"
	"path/filepath"
)

// Bits of a file's mode, as they stand for others.
const (
	mayRun  fs.FileMode = 1
	mayRead fs.FileMode = 4
)

func (in *inspection) user() {
	if e := in.Last("User"); e.Value != "" {
		if _, err := user.Lookup(e.Value); errors.As(err, new(user.UnknownUserError)) {
			in.mistakef(e.At, "this machine has no such user")
		}
	}
}

// access checks a file against the user that tor becomes before it starts the proxy.
func (in *inspection) access(at place, path string, need fs.FileMode) {
	name, report := in.Last("User").Value, in.mistakef
	if source, _ := filepath.Abs(in.source); name == "" && source == "/etc/tor/torrc" {
		name, report = "debian-tor", in.obstaclef // if it is Debian's service that reads the file
	}
	account, err := user.Lookup(name)
	if name == "" || err != nil || account.Uid == "0" {
		return
	}
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		return
	}
	for _, step := range []string{target, path} {
		for bit := need; step != filepath.Dir(step); step, bit = filepath.Dir(step), mayRun {
			if !permits(account, step, bit) {
				report(at, "tor's user %s lacks permission for %s; change its mode, or move the file", name, step)
				return
			}
		}
	}
}
