package proxy

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/inforce"
)

const (
	blankAddress     = "<IP ADDRESS>"
	blankFingerprint = "<FINGERPRINT>"
)

// bridgeLine is a line as the bridge knows it, with blanks for the rest.
type bridgeLine struct {
	name        string
	address     *net.TCPAddr
	fingerprint string
	args        options.Args
	offered     []inforce.Setting
	standalone  bool // there is no tor, and so no fingerprint
}

func (l bridgeLine) String() string {
	host := l.address.IP.String()
	if l.address.IP.IsUnspecified() {
		host = blankAddress
	}
	address := net.JoinHostPort(host, strconv.Itoa(l.address.Port))
	if l.standalone {
		return fmt.Sprintf("%s %s %s", l.name, address, l.args)
	}
	return fmt.Sprintf("Bridge %s %s %s %s", l.name, address, cmp.Or(l.fingerprint, blankFingerprint), l.args)
}

func (l bridgeLine) fileText() string {
	text := "# The line for clients. It is written anew whenever it may have changed.\n"
	if l.address.IP.IsUnspecified() {
		text += "# Replace " + blankAddress + " with the bridge's public address; IPv6 goes in brackets.\n"
	} else if !l.address.IP.IsGlobalUnicast() || l.address.IP.IsPrivate() {
		text += "# The address is a private one. Clients elsewhere need the bridge's public address.\n"
	}
	if l.fingerprint == "" && !l.standalone {
		text += "# Replace " + blankFingerprint + " with the one in the file \"fingerprint\" of tor's data directory.\n"
	}
	if len(l.offered) > 0 {
		text += "# To pick another setting than the default, a client adds one of these to the line:\n"
	}
	for _, setting := range l.offered {
		text += "#   preset=" + setting.Name + "\n"
	}
	return text + "\n" + l.String() + "\n"
}

func (p *port) writeBridgeLine() bridgeLine {
	p.mu.Lock()
	defer p.mu.Unlock()
	line := bridgeLine{name: p.name, address: p.address, args: p.server.BridgeArgs(), standalone: p.cfg.withoutTor()}
	if described, ok := p.server.(inforce.Server); ok {
		_, line.offered = described.Settings()
	}
	if !line.standalone {
		line.fingerprint = readFingerprint(p.stateDir)
	}
	path := filepath.Join(p.stateDir, line.name+"_bridgeline.txt")
	if err := atomicfile.Write(path, []byte(line.fileText()), 0o600); err != nil {
		p.log.Alertf("%s: cannot write the bridge line: %v", line.name, err)
	} else {
		p.log.Noticef("%s: the bridge line is in %s", line.name, path)
	}
	return line
}

// publishBridgeLine writes the line's file. A new bridge's tor makes its keys
// only after it starts the proxy, so for a minute the fingerprint is watched.
func (p *port) publishBridgeLine() {
	line := p.writeBridgeLine()
	p.running.Go(func() {
		for wait := 250 * time.Millisecond; wait < time.Minute; wait *= 2 {
			select {
			case <-p.accepting.Done():
				return
			case <-time.After(wait):
			}
			if found := readFingerprint(p.stateDir); found != "" && found != line.fingerprint {
				line = p.writeBridgeLine()
			}
		}
	})
}

// readFingerprint returns the fingerprint of the tor that owns stateDir, or "".
func readFingerprint(stateDir string) string {
	data, _ := os.ReadFile(filepath.Join(stateDir, "..", "fingerprint"))
	_, fingerprint, _ := strings.Cut(strings.TrimSpace(string(data)), " ") // after the nickname
	if !bridgeline.IsFingerprint(fingerprint) {
		return ""
	}
	return fingerprint
}
