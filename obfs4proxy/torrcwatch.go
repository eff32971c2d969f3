package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	debianTorrc   = "/etc/tor/torrc"
	torrcInterval = 2 * time.Second
	// What lies past these limits is not watched.
	maxTorrcBytes = 1 << 20
	maxTorrcFiles = 64
)

// watchTorrc warns when the transports' lines change in tor's configuration. tor
// hands them to a proxy only as it starts it, and says nothing of a reload.
func (p *proxy) watchTorrc() {
	path := findTorrc(os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", os.Getppid())))
	started, ok := readTransportLines(path)
	if !ok {
		return
	}
	p.running.Go(func() {
		for last := started; ; {
			select {
			case <-p.accepting.Done():
				return
			case <-time.After(torrcInterval):
			}
			now, ok := readTransportLines(path)
			if !ok {
				continue
			}
			if !slices.Equal(now, last) && !slices.Equal(now, started) {
				p.log.Alertf("the ServerTransport lines of %s have changed, and the old ones are still in force. Restart tor: a reload is not enough.", path)
			}
			last = now
		}
	})
}

// findTorrc takes the parent's command line, and returns "" if that is no tor's.
func findTorrc(commandLine []byte, err error) string {
	if errors.Is(err, os.ErrPermission) {
		return debianTorrc // Debian's service, under AppArmor
	}
	words := strings.Split(string(commandLine), "\x00")
	if filepath.Base(words[0]) != "tor" {
		return ""
	}
	for i, word := range words[:len(words)-1] {
		if word == "-f" || word == "--torrc-file" {
			return words[i+1]
		}
	}
	return debianTorrc
}

// readTransportLines returns the ServerTransport lines of a torrc and of what it
// includes, without comments or spacing. It only has to tell when they change.
func readTransportLines(path string) (lines []string, ok bool) {
	for queue, next := []string{path}, 0; next < min(len(queue), maxTorrcFiles); next++ {
		text, err := readTorrc(queue[next])
		if err != nil && next == 0 {
			return nil, false
		}
		own, includes := transportLines(text)
		lines = append(lines, own...)
		for _, pattern := range includes[:min(len(includes), maxTorrcFiles)] {
			files, _ := filepath.Glob(pattern)
			inFolders, _ := filepath.Glob(filepath.Join(pattern, "[^.]*"))
			queue = slices.Concat(queue, files, inFolders)
		}
	}
	slices.Sort(lines)
	return lines, true
}

func readTorrc(path string) (string, error) {
	// Reading a pipe would take from tor, or block.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return "", os.ErrInvalid
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxTorrcBytes))
	return string(data), err
}

func transportLines(text string) (lines, includes []string) {
	for line := range strings.Lines(strings.ReplaceAll(text, "\\\n", "")) {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		key, value := strings.ToLower(words[0]), strings.Join(words[1:], " ")
		if key == "%include" && value != "" {
			includes = append(includes, strings.Trim(value, `"`))
		} else if strings.HasPrefix(strings.TrimLeft(key, "+/"), "servertransport") {
			lines = append(lines, key+" "+value)
		}
	}
	return lines, includes
}
