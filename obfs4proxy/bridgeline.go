package main

import (
	"encoding/hex"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/common/options"
)

// maxBridgeArgs is what SOCKS5 credentials hold. tor refuses a longer line.
const maxBridgeArgs = 510

// checkBridgeArgs refuses arguments that no client could use.
func checkBridgeArgs(args options.Args) error {
	size := len(args) - 1 // semicolons
	for _, key := range args.Keys() {
		pair := key + "=" + args[key]
		if strings.ContainsFunc(pair, func(r rune) bool { return r <= ' ' || r > '~' || r == '#' }) {
			return fmt.Errorf("option %+.60q cannot stand in a bridge line: use printable ASCII without space or #", key)
		}
		size += len(pair) + strings.Count(pair, ";") + strings.Count(pair, `\`)
	}
	if size > maxBridgeArgs {
		return fmt.Errorf("the bridge line's options take %d bytes, and tor allows %d", size, maxBridgeArgs)
	}
	return nil
}

type bridgeLine struct {
	name        string
	address     *net.TCPAddr
	fingerprint string
	args        options.Args
}

func (l bridgeLine) fileText() string {
	text := "# The line for a client's torrc. It is written anew at every start.\n"
	host, fingerprint := l.address.IP.String(), l.fingerprint
	if l.address.IP.IsUnspecified() {
		host = "<IP ADDRESS>"
		text += "# Replace <IP ADDRESS> with the bridge's public address; IPv6 goes in brackets.\n"
	} else if !l.address.IP.IsGlobalUnicast() || l.address.IP.IsPrivate() {
		text += "# The address is a private one. Clients elsewhere need the bridge's public address.\n"
	}
	if fingerprint == "" {
		fingerprint = "<FINGERPRINT>"
		text += "# Replace <FINGERPRINT> with the one in the file \"fingerprint\" of tor's data directory.\n"
	}
	address := net.JoinHostPort(host, strconv.Itoa(l.address.Port))
	return text + fmt.Sprintf("\nBridge %s %s %s %s\n", l.name, address, fingerprint, l.args)
}

// publishBridgeLine writes the line's file. A new bridge's tor makes its keys
// only after it starts the proxy, so for a minute the fingerprint is watched.
func (p *proxy) publishBridgeLine(line bridgeLine) {
	path := filepath.Join(p.stateDir, line.name+"_bridgeline.txt")
	write := func() bool {
		err := atomicfile.Write(path, []byte(line.fileText()), 0o600)
		if err != nil {
			p.log.Alertf("%s: cannot write the bridge line: %v", line.name, err)
		}
		return err == nil
	}
	line.fingerprint = readFingerprint(p.stateDir)
	if write() {
		p.log.Noticef("%s: the bridge line is in %s", line.name, path)
	}
	p.running.Go(func() {
		for wait := 250 * time.Millisecond; wait < time.Minute; wait *= 2 {
			select {
			case <-p.accepting.Done():
				return
			case <-time.After(wait):
			}
			if found := readFingerprint(p.stateDir); found != "" && found != line.fingerprint {
				line.fingerprint = found
				write()
			}
		}
	})
}

// readFingerprint returns the fingerprint of the tor that owns stateDir, or "".
func readFingerprint(stateDir string) string {
	data, _ := os.ReadFile(filepath.Join(stateDir, "..", "fingerprint"))
	_, fingerprint, _ := strings.Cut(strings.TrimSpace(string(data)), " ") // after the nickname
	if digest, err := hex.DecodeString(fingerprint); err != nil || len(digest) != 20 {
		return ""
	}
	return fingerprint
}
