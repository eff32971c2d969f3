package check

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/transports"
)

const (
	installed = "/usr/local/lib/chameleon/chameleon-proxy" // by make install
	packaged  = "/usr/lib/chameleon/chameleon-proxy"       // by the .deb

	patience = time.Minute // with tor or the proxy, when asked
)

// Machine is what a check may ask of the computer that it runs on.
type Machine struct {
	// Known is the transports of this program, and so of its proxy.
	Known transports.Registry
	// Tor is the path of tor, if it is installed.
	Tor string
	// Proxies are where our own proxy may be. Only these are ever run.
	Proxies []string
	// AppArmor is the folder of profiles, unless AppArmor is known to be off.
	AppArmor string
}

// ThisMachine looks for tor and for the proxy that came with this program.
func ThisMachine(known transports.Registry) Machine {
	m := Machine{Known: known, Proxies: []string{installed, packaged}}
	if path, err := exec.LookPath("tor"); err == nil {
		m.Tor = path
	}
	if path, err := exec.LookPath("chameleon-proxy"); err == nil {
		m.Proxies = append(m.Proxies, path)
	}
	if self, err := os.Executable(); err == nil {
		// go build and go install name the proxy after its folder.
		for _, name := range []string{"chameleon-proxy", "obfs4proxy"} {
			if runtime.GOOS == "windows" {
				name += ".exe"
			}
			m.Proxies = append(m.Proxies, filepath.Join(self, "..", name), filepath.Join(self, "../../lib/chameleon", name))
		}
	}
	if enabled, _ := os.ReadFile("/sys/module/apparmor/parameters/enabled"); !strings.HasPrefix(string(enabled), "N") {
		m.AppArmor = "/etc/apparmor.d"
	}
	return m
}
