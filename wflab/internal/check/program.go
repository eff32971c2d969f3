package check

import (
	"bytes"
	"context"
	"debug/buildinfo"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/transports"
)

const (
	ourModule    = "github.com/chameleon-pt/chameleon"
	proxyPackage = ourModule + "/obfs4proxy"
)

// isOurModule is true of a dependency of a proxy that has further defenses.
func isOurModule(m *debug.Module) bool { return m.Path == ourModule }

// program checks the file that a plugin line tells tor to start.
func (in *inspection) program(p *plugin) {
	info, err := os.Stat(p.path)
	switch {
	case err != nil:
		in.missingProgram(p, err)
		return
	case !info.Mode().IsRegular():
		in.mistakef(p.at, "%s is a folder or a device, not a program; name the proxy itself, such as %s", p.path, installed)
		return
	case info.Mode()&0o111 == 0 && runtime.GOOS != "windows":
		in.mistakef(p.at, "%s is not executable; if it is the proxy, run chmod +x on it", p.path)
		return
	case filepath.IsAbs(p.path):
		in.access(p.at, p.path, mayRun)
		in.appArmorProgram(p.at, p.path)
	default:
		in.warnf(p.at, "tor finds %s only if it is started in this folder; write the path in full", p.path)
	}

	build, err := buildinfo.ReadFile(p.path)
	switch {
	case err == nil && build.Path == proxyPackage:
		in.ownProgram(p, build, transports.Names())
	case err == nil && len(in.known.Defenses.Extra) > 0 && slices.ContainsFunc(build.Deps, isOurModule):
		in.ownProgram(p, build, in.known.Names())
	case !slices.ContainsFunc(p.names, in.isOurs):
	case errors.Is(err, fs.ErrPermission):
		in.obstaclef(p.at, "%s cannot be read, so it is not known to be Chameleon's proxy; run the check as tor's user", p.path)
	case err != nil && (isScript(p.path) || slices.ContainsFunc(p.arguments, isOwnProgram)):
		in.obstaclef(p.at, "%s starts some other program, which the check does not follow; name the proxy itself to have it checked", p.path)
	case err != nil || !isStock(build.Path):
		in.mistakef(p.at, "%s is not Chameleon's proxy; name that program, such as %s", p.path, installed)
	case in.needsOwnProgram(p):
		in.mistakef(p.at, stockProxy, p.path, installed)
	}
}

const stockProxy = "%s is the stock proxy, which has no defenses; name Chameleon's, such as %s"

func isStock(path string) bool {
	return strings.Contains(path, "lyrebird") || strings.Contains(path, "/obfs4") && !strings.Contains(path, "chameleon")
}

func (in *inspection) needsOwnProgram(p *plugin) bool {
	return slices.ContainsFunc(p.names, func(name string) bool { return in.isOurs(name) && name != "obfs4" })
}

func (in *inspection) missingProgram(p *plugin, err error) {
	switch {
	case strings.ContainsAny(p.path[:1], `"'`):
		in.mistakef(p.at, "tor takes the quotes as part of the path, and cuts it at any space; write it bare, and move a program whose path has a space")
	case strings.ContainsAny(p.path[:1], "~$%"):
		in.mistakef(p.at, "tor expands neither ~ nor a variable in a program's path; write it in full")
	case in.needsOwnProgram(p) && (p.path == "/usr/bin/obfs4proxy" || strings.Contains(p.path, "lyrebird")):
		in.mistakef(p.at, stockProxy, p.path, installed)
	case errors.Is(err, fs.ErrPermission):
		in.obstaclef(p.at, "%v; run the check as tor's user", err)
	case !strings.ContainsAny(p.path, `/\`):
		in.mistakef(p.at, "write the program's path in full, such as %s; tor does not search the PATH", installed)
	case !filepath.IsAbs(p.path):
		in.obstaclef(p.at, "there is no %s in this folder; check from the one where tor is started, or write the path in full", p.path)
	case isInstallPath(p.path) && !isOwnProgram(installed) && !isOwnProgram(packaged):
		// The torrc may be meant for another machine.
		in.obstaclef(p.at, "there is no %s on this machine; install Chameleon", p.path)
	case !slices.ContainsFunc(p.names, in.isOurs):
		in.mistakef(p.at, "there is no %s on this machine", p.path)
	case len(p.arguments) > 0 && strings.ContainsAny(p.arguments[0], `/\`) && p.arguments[0][0] != '-':
		in.mistakef(p.at, "tor cuts the program's path at the space, and there is no %s; move the program", p.path)
	default:
		in.mistakef(p.at, "there is no %s on this machine; make install puts the program at %s, and the .deb at %s", p.path, installed, packaged)
	}
}

// isInstallPath knows the first release's paths too, which an install still has.
func isInstallPath(path string) bool {
	path = strings.Replace(path, "/obfs4proxy", "/chameleon-proxy", 1)
	return path == installed || path == packaged
}

func isOwnProgram(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	build, err := buildinfo.ReadFile(path)
	return err == nil && build.Path == proxyPackage
}

func isScript(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var start [2]byte
	_, err = io.ReadFull(file, start[:])
	return err == nil && string(start[:]) == "#!"
}

func (in *inspection) ownProgram(p *plugin, build *buildinfo.BuildInfo, has []string) {
	for _, s := range build.Settings {
		if s.Key == "GOOS" && s.Value != runtime.GOOS || s.Key == "GOARCH" && s.Value != runtime.GOARCH {
			in.obstaclef(p.at, "%s was built for %s, and this machine is %s/%s", p.path, s.Value, runtime.GOOS, runtime.GOARCH)
			return
		}
	}
	for _, name := range p.names {
		if !slices.Contains(has, name) {
			in.mistakef(p.at, "Chameleon's proxy has no %s; give that a line with its own program", name)
		}
	}
	if len(p.arguments) == 0 || slices.ContainsFunc(p.flags, proxyFlag.leavesTor) {
		return
	}
	// A file can claim to be ours, so what runs is never the torrc's own path.
	i := slices.IndexFunc(in.machine.Proxies, func(own string) bool { return sameBytes(own, p.path) })
	if i < 0 {
		in.obstaclef(p.at, "%s is not the build that was installed with wflab, so it was not asked about its flags", p.path)
	} else if refusal := askProxy(in.ctx, in.machine.Proxies[i], p.arguments); refusal != "" {
		in.mistakef(p.at, "the proxy would not start: %s", refusal)
	}
}

func sameBytes(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA != nil || errB != nil || infoA.Size() != infoB.Size() {
		return false
	}
	if os.SameFile(infoA, infoB) {
		return true
	}
	dataA, errA := os.ReadFile(a)
	dataB, errB := os.ReadFile(b)
	return errA == nil && errB == nil && bytes.Equal(dataA, dataB)
}

// askProxy returns why the proxy refuses its arguments, if it does. With
// -version it reads them all, and exits before it opens a file or a port.
func askProxy(ctx context.Context, proxy string, arguments []string) string {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, proxy, append([]string{"-version"}, arguments...)...)
	cmd.Env = []string{}
	out, err := cmd.CombinedOutput()
	if err == nil {
		return ""
	}
	if reason, _, _ := strings.Cut(string(out), "\n"); reason != "" {
		return strings.TrimPrefix(reason, "chameleon-proxy: ")
	}
	return err.Error()
}
