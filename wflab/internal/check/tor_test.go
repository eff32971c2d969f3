package check

import (
	"flag"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/internal/torconf"
	"github.com/chameleon-pt/chameleon/transports"
)

var spellings = flag.Int("spellings", 60, "how many random values to have tor read")

// torReads has tor read a file and exit, and returns what it printed.
func torReads(t *testing.T, text string, mode ...string) (out string, ok bool) {
	t.Helper()
	needTor(t)
	dir := t.TempDir()
	save(t, dir+"/torrc", text)
	save(t, dir+"/defaults", "DisableNetwork 1\nDataDirectory "+dir+"/data\n")
	printed, err := exec.Command("tor", append([]string{"--defaults-torrc", dir + "/defaults", "-f", dir + "/torrc"}, mode...)...).Output()
	return string(printed), err == nil
}

func needTor(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath("tor"); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal(err)
		}
		t.Skipf("SKIPPED, so nothing was checked against real tor: %v", err)
	}
}

func TestValuesAreReadAsTorReadsThem(t *testing.T) {
	pieces := []string{"7", "7 ", " ", "\t", `"`, "#", `\`, "\\\n", "\\\n", "\\\r\n", "\n", `\x41`, `\X4`, `\101`, `\777`, `\0`, `\'`, `\"`, `\a`, `\t`, "\v", "\n#7\n"}
	r := rand.New(rand.NewPCG(1, 1))
	for range *spellings {
		value := ""
		for range 1 + r.IntN(6) {
			value += pieces[r.IntN(len(pieces))]
		}
		text := "ContactInfo" + []string{" " + value, " 7" + value + "\n", ` "` + value + "\"\n", value}[r.IntN(4)]
		in, entries, err := read(transports.Registry{}, "torrc", strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		dump, accepted := torReads(t, text, "--dump-config", "short")
		if sound := in.Mistakes() == 0 && len(entries) == 1 && entries[0].Key == "ContactInfo"; sound != accepted {
			t.Errorf("%q: tor accepts it: %t; we read %+v", text, accepted, entries)
		} else if sound {
			if ours, _ := torReads(t, "ContactInfo "+quote(entries[0].Value), "--dump-config", "short"); ours != dump {
				t.Errorf("%q: tor reads %q, and we %q", text, dump, ours)
			}
		}
	}
}

func TestAbbreviationsAreTors(t *testing.T) {
	for o := range torconf.Known() {
		for key, want := range map[string]bool{o.Shortest: true, o.Shortest[:len(o.Shortest)-1]: false} {
			if key == "" || key == o.Name {
				continue
			}
			out, _ := torReads(t, key+"\n", "--verify-config")
			found, _ := torconf.Find(key)
			if tors := strings.Contains(strings.ToLower(out), strings.ToLower("use '"+o.Name+"'")); tors != want || (found == o) != want {
				t.Errorf("%s for %s: tor says %t, and we find %q", key, o.Name, tors, found.Name)
			}
		}
	}
}

func TestIncludesAreTors(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"d/10.conf": "Bridge 127.0.0.1:1", "d/9.conf": "Bridge 127.0.0.1:2\r\n", "d/.hidden.conf": "Bridge 127.0.0.1:3", "d/sub/x": "Bridge 127.0.0.1:4",
		"d/empty": "", "d/Z": "Bridge 127.0.0.1:5", "nested": "%include " + dir + "/d/sub\nBridge 127.0.0.1:6", "loop": "%include " + dir + "/loop",
	} {
		save(t, filepath.Join(dir, name), text)
	}
	for _, path := range []string{
		"d", "d/", "d/*", "d/*.conf", "d/.*.conf", "d/?.conf", "d/[!9]*", "*/sub/*", "d/*.none", "none/*", "nested", "none", "d/[9].conf", "loop",
	} {
		text := "%include " + dir + "/" + path + "\n"
		in, _, err := read(transports.Registry{}, "torrc", strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		ours := ""
		for _, e := range in.Config["Bridge"] {
			ours += "Bridge " + e.Value + "\n"
		}
		if dump, accepted := torReads(t, text, "--dump-config", "short"); accepted != (in.Mistakes() == 0) || accepted && dump != ours {
			t.Errorf("%s: tor reads %q, and we %q: %s", path, dump, ours, render(t, in.Report))
		}
	}
}

func TestTorIsShownNoHostName(t *testing.T) {
	for text, want := range map[string]string{
		"Socks5Proxy name.invalid:1080":                  "127.0.0.1:1080",
		"so name.invalid":                                "127.0.0.1",
		"HTTPSProxy [::1]:1":                             "[::1]:1",
		"TCPProxy haproxy name.invalid:1":                "haproxy 127.0.0.1:1",
		"__ORP name.invalid:auto NoListen":               "127.0.0.1:auto NoListen",
		"SocksPort 9050 IsolateDestAddr":                 "9050 IsolateDestAddr",
		"ControlPort unix:/a":                            "unix:/a",
		"HiddenServicePort 80 name.invalid:80":           "80 127.0.0.1:80",
		"ClientTransportPlugin a socks5 name.invalid:80": "a socks5 127.0.0.1:80",
		"ServerTransportPlugin a exec name":              "a exec name",
	} {
		entries, _ := torconf.Parse("f", text)
		e := entries[0]
		if got, err := harmless(e, ""); err != nil || got != "+"+e.Key+` "`+want+"\"\n" {
			t.Errorf("%s: %q, %v", text, got, err)
		}
	}
}

func TestAskingTorChangesNoFile(t *testing.T) {
	needTor(t)
	dir, scratch := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", scratch)
	text := "ControlPort 127.0.0.1:9\nControlPortWriteToFile " + dir + "/port\nLog notice file " + dir + "/log\nPidFile " + dir + "/pid\n"
	folders := []string{"DataDirectory", "CacheDirectory", "KeyDirectory", "ClientOnionAuthDir", "HiddenServiceDir"}
	for _, name := range folders {
		if err := os.Mkdir(filepath.Join(dir, name), 0o750); err != nil {
			t.Fatal(err)
		}
		text += name + " " + filepath.Join(dir, name) + "\n"
	}
	r, err := Machine{Tor: "tor"}.File(t.Context(), "torrc", strings.NewReader(text+"HiddenServicePort 80\n"+clientHead+"Bridge "+line))
	if err != nil || !strings.Contains(render(t, r), "tor --verify-config accepts") {
		t.Fatal(err, render(t, r))
	}
	made, _ := filepath.Glob(dir + "/*/*")
	left, _ := filepath.Glob(scratch + "/*")
	if top, _ := os.ReadDir(dir); len(top) != len(folders) || len(made)+len(left) > 0 {
		t.Errorf("files were made: %v %v %v", top, made, left)
	}
	for _, name := range folders {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm() != 0o750 {
			t.Errorf("%s was changed: %v", name, err)
		}
	}
}

func TestTorsRefusalHasItsLineAndNoSecret(t *testing.T) {
	needTor(t)
	for _, faulty := range []string{
		"hunter2", "hunter2 x", "Nickname hunter2!", "SafeLogging hunter2", "BandwidthRate hunter2", "Log hunter2", "ExitPolicy hunter2",
		"OutboundBindAddress 2001:db8::hunter2", "EntryNodes " + fingerprint, "NumCPUs 198.51.100.7",
		"Bridge snowflake [2001:db8::1]:1 hunter2", "Bridge snowflake 127.0.0.1:1 " + fingerprint + " it's=hunter2 " + cert,
	} {
		text := clientHead + "Bridge " + line + "\n" + faulty + "\nClientTransportPlugin snowflake exec ./other\n"
		r, err := Machine{Tor: "tor"}.File(t.Context(), "torrc", strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		got := render(t, r)
		if !strings.Contains(got, "torrc:4: mistake: tor refuses this") || strings.Contains(got, "hunter") || strings.Contains(got, "db8") {
			t.Errorf("%s: %s", faulty, got)
		}
	}
}

// tor is the judge of which transports a torrc leaves, for the check and for the manual's line.
func TestTorBrowserKeepsItsOwnTransports(t *testing.T) {
	needTor(t)
	manual, err := os.ReadFile("../../../docs/client.md")
	if err != nil {
		t.Fatal(err)
	}
	const builtIn, ours = "ClientTransportPlugin meek_lite,obfs4 exec /bin/false\n", "ClientTransportPlugin chameleon exec PATH\n"
	documented := regexp.MustCompile(`\+?` + strings.TrimSpace(ours)).Find(manual)
	dir := t.TempDir()
	defaults, path := filepath.Join(dir, "torrc-defaults"), filepath.Join(dir, "torrc")
	save(t, defaults, builtIn)
	for text, kept := range map[string]bool{
		string(documented) + "\n": true, ours: false, builtIn + ours: true, ours + "+" + ours: false, "+" + ours + ours: true,
		"ClientTransportPlugin\n+" + ours: true,
	} {
		save(t, path, text)
		dump, err := exec.Command("tor", "--quiet", "--defaults-torrc", defaults, "-f", path, "DataDirectory", dir+"/data", "DisableNetwork", "1", "--dump-config", "full").Output()
		r, checkErr := Machine{}.File(t.Context(), path, strings.NewReader(text))
		if err != nil || checkErr != nil {
			t.Fatal(err, checkErr)
		}
		config := torconf.Config{}
		for _, layer := range []string{builtIn, text} {
			entries, _ := torconf.Parse("", layer)
			config.Overlay(entries)
		}
		tors, read := strings.Contains(string(dump), "meek_lite"), slices.Contains(pluginNames(config), "meek_lite")
		if caught := strings.Contains(render(t, r), "removes meek_lite, obfs4; write +"); tors != kept || read != kept || caught == kept {
			t.Errorf("%q: tor keeps them: %v; we think so: %v; the check says: %s", text, tors, read, render(t, r))
		}
	}

	// On macOS the defaults lie elsewhere.
	r, err := Machine{}.File(t.Context(), "/TorBrowser-Data/Tor/torrc", strings.NewReader(ours))
	if err != nil || !strings.Contains(render(t, r), "mistake: this line replaces the plugin lines of Tor Browser's") {
		t.Error(err, render(t, r))
	}
}
