package check

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

const appArmorRemedy = "if tor runs as Debian's service, AppArmor forbids it to %s %s. " +
	"Add the line `%[2]s %s,` to %[4]s/local/system_tor, and run: apparmor_parser -r %[4]s/system_tor"

func (in *inspection) appArmorProgram(at place, path string) {
	if path, forbidden := in.machine.forbids(path, "x"); forbidden {
		in.warnf(at, appArmorRemedy, "start", path, "ix", in.machine.AppArmor)
	}
}

func (in *inspection) appArmorFile(at place, path string) {
	if path, forbidden := in.machine.forbids(path, "r"); forbidden {
		in.warnf(at, appArmorRemedy, "read", path, "r", in.machine.AppArmor)
	}
}

var fileRule = regexp.MustCompile(`(?m)^\s*(?:owner\s+)?(/\S+)\s+(\w+)\s*,`)

// forbids reports whether Debian's profile for tor is here, and has no rule that
// grants a permission. AppArmor judges a link by its target, which is returned.
func (m Machine) forbids(path, permission string) (target string, forbidden bool) {
	target, err := filepath.EvalSymlinks(path)
	if _, absent := os.Stat(filepath.Join(m.AppArmor, "system_tor")); err != nil || absent != nil || m.AppArmor == "" {
		return "", false
	}
	toRegexp := strings.NewReplacer(`\*\*`, ".*", `\*`, "[^/]*", `\{`, "(", `\}`, ")", ",", "|")
	for _, name := range []string{"system_tor", "local/system_tor", "abstractions/tor"} {
		text, _ := os.ReadFile(filepath.Join(m.AppArmor, name))
		for _, rule := range fileRule.FindAllStringSubmatch(string(text), -1) {
			covered, _ := regexp.MatchString("^"+toRegexp.Replace(regexp.QuoteMeta(rule[1]))+"$", target)
			if covered && strings.Contains(rule[2], permission) {
				return "", false
			}
		}
	}
	return target, true
}
