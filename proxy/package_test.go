package proxy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const (
	releasedRule = "/usr/lib/chameleon/obfs4proxy ix, # added by the package chameleon-pt\n"
	newRule      = "/usr/lib/chameleon/chameleon-proxy ix, # added by the package chameleon-pt\n"
	debRule      = releasedRule + newRule
)

// scratchRoot makes a root that holds tor's profile, for the package's scripts.
// It returns the path of the administrator's rules.
func scratchRoot(t *testing.T) (rules string) {
	root := t.TempDir()
	t.Setenv("DPKG_ROOT", root)
	rules = filepath.Join(root, "etc/apparmor.d/local/system_tor")
	if err := os.MkdirAll(filepath.Dir(rules), 0o700); err != nil {
		t.Fatal(err)
	}
	writeText(t, filepath.Join(root, "etc/apparmor.d/system_tor"), "profile system_tor {\n#include \""+rules+"\"\n}\n")
	return rules
}

func writeText(t *testing.T, path, text string) {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestThePackageAddsAndRemovesOnlyItsAppArmorRules(t *testing.T) {
	const own, conflicting = "# mine\n/srv/pools/* r,\n", "/usr/lib/chameleon/obfs4proxy Pix,\n"
	for _, c := range []struct{ before, installed, removed string }{
		{"", debRule, ""},
		{own, own + debRule, own},
		{strings.TrimSpace(own), own + debRule, own},
		{debRule + own, debRule + own, own},
		{"#" + conflicting, "#" + conflicting + debRule, "#" + conflicting},
		{releasedRule + own, releasedRule + own + newRule, own},
		{conflicting, conflicting + newRule, conflicting},
		{"# " + releasedRule, "# " + releasedRule, "# " + releasedRule},
	} {
		rules := scratchRoot(t)
		writeText(t, rules+".real", c.before)
		if err := os.Symlink(rules+".real", rules); err != nil {
			t.Fatal(err)
		}
		for _, step := range [][2]string{
			{"configure", c.installed}, {"upgrade", c.installed}, {"configure", c.installed}, {"remove", c.removed}, {"purge", c.removed},
		} {
			runTool(t, "../.ci/deb-script", step[0])
			if got := string(must(os.ReadFile(rules + ".real"))); got != step[1] {
				t.Errorf("from %q, %s left %q", c.before, step[0], got)
			}
		}
	}
}

func TestAppArmorTakesTheRules(t *testing.T) {
	parser, rules := needTool(t, "apparmor/sbin/apparmor_parser"), scratchRoot(t)
	writeText(t, rules, string(must(os.ReadFile("../configs/tor.apparmor"))))
	runTool(t, "../.ci/deb-script", "configure")
	folder := filepath.Dir(filepath.Dir(rules))
	runTool(t, parser, "--config-file=/dev/null", "--skip-kernel-load", "--skip-cache", "--base", folder, filepath.Join(folder, "system_tor"))
}

// Scripts stand in for the programs, since only the layout is under test.
func TestAnInstallKeepsTheReleasedPaths(t *testing.T) {
	source, prefix := t.TempDir(), must(filepath.EvalSymlinks(t.TempDir()))
	for _, name := range []string{".ci", "configs", "docs", "README.md", "LICENSE"} {
		runTool(t, "cp", "-R", "../"+name, source)
	}
	t.Chdir(source)
	runTool(t, "mkdir", "bin")
	writeText(t, "bin/chameleon-proxy", "#!/bin/sh\n# the proxy\n")
	writeText(t, "bin/wflab", "#!/bin/sh\n")
	runTool(t, "chmod", "-R", "u+x", "bin")
	for range 2 { // the second is an upgrade
		runTool(t, ".ci/install-files", "bin", prefix)
	}

	rules := string(must(os.ReadFile(prefix + "/share/doc/chameleon/configs/tor.apparmor")))
	proxy := must(os.Stat(prefix + "/lib/chameleon/chameleon-proxy"))
	for path, want := range map[string]string{
		"/lib/chameleon/chameleon-proxy": "/lib/chameleon/chameleon-proxy",
		"/lib/chameleon/obfs4proxy":      "/lib/chameleon/obfs4proxy",
		"/bin/chameleon-proxy":           "/lib/chameleon/obfs4proxy",
	} {
		got := must(filepath.EvalSymlinks(prefix + path))
		if got != prefix+want || !os.SameFile(proxy, must(os.Stat(got))) {
			t.Errorf("%s resolves to %s, and must be the proxy at %s", path, got, want)
		}
		if !strings.Contains(rules, "\n"+got+" ix,\n") {
			t.Errorf("no AppArmor rule allows %s", got)
		}
	}
	if torrc := string(must(os.ReadFile(prefix + "/share/doc/chameleon/configs/client.torrc"))); !strings.Contains(torrc, prefix+"/lib/chameleon/chameleon-proxy\n") {
		t.Errorf("the example does not name the installed proxy:\n%s", torrc)
	}
}
