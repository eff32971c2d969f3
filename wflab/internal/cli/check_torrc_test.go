package cli

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
)

const testCert = "cert=hOPipZ8h4101q0sTJDbB04SJ9YerYEqJ2IWkK5alNUjBRCxg3PY39AhFD5CkUposnxdHcw"

// checkFolder holds our proxy, and is the whole PATH. So tor is absent, and each
// finding is the check's own.
func checkFolder(t *testing.T) string {
	dir := t.TempDir()
	build := exec.Command("go", "build", "-buildvcs=false", "-o", dir+"/chameleon-proxy", "../../../obfs4proxy")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	proxy, err := os.ReadFile(dir + "/chameleon-proxy")
	err = errors.Join(err, os.Mkdir(dir+"/d", 0o700), os.Symlink("/usr/bin/obfs4proxy", dir+"/stock"))
	for name, text := range map[string]string{
		"copy": string(proxy), "altered": string(proxy) + "x", "other": "\x7fELF", "script": "#!/bin/sh\n: >" + dir + "/ran\n",
		"d/off": "\nUseBridges 0\n", "bad": "\nUseBridges yes\n", "bom": "\ufeffSocksPort 1\n", "loop": strings.Repeat("%include "+dir+"/loop\n", 9),
		"large": strings.Repeat("# comment\n", 60_000),
	} {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o700))
	}
	if err = errors.Join(err, os.WriteFile(dir+"/plain", proxy, 0o600)); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	return dir
}

func TestCheckOfTorrcFiles(t *testing.T) {
	const (
		use    = "UseBridges 1\n"
		plugin = "ClientTransportPlugin tamaraw,obfs4,null exec "
		where  = " 127.0.0.1:8443 0123456789ABCDEF0123456789ABCDEF01234567 " + testCert + "\n"
		line   = "Bridge obfs4" + where
		client = use + plugin + "DIR/chameleon-proxy\n" + line
		padded = use + plugin + "DIR/chameleon-proxy\nBridge tamaraw" + where
		relay  = "BridgeRelay 1\nORPort 9001\nExtORPort auto\n"
		bridge = relay + "ServerTransportPlugin obfs4 exec DIR/chameleon-proxy\n"
		listen = bridge + "ServerTransportListenAddr obfs4 "
		padder = relay + "ServerTransportPlugin tamaraw exec DIR/chameleon-proxy"
		clean  = "No mistakes found."
	)
	dir := checkFolder(t)
	// A want that begins with ! must not be in the report.
	for name, c := range map[string]struct{ text, want string }{
		"good client":          {client, clean},
		"good bridge":          {listen + "0.0.0.0:8443", clean},
		"tor is absent":        {client, "warning: tor is not installed"},
		"bare UseBridges":      {client + "UseBridges", "mistake: without UseBridges 1"},
		"cleared UseBridges":   {client + "/usebridges 1", "mistake: without UseBridges 1"},
		"abbreviated":          {client + "Use 0", "mistake: without UseBridges 1"},
		"cleared bridges":      {client + "/Bridge", "mistake: UseBridges needs a Bridge"},
		"only Bridge lines":    {line, "mistake: without UseBridges 1"},
		"lone CR":              {"# note\r" + client, "mistake: tor joins lines"},
		"true":                 {"UseBridges true\n" + client, ":1: mistake: UseBridges takes 0 or 1"},
		"equals":               {client + "UseBridges = 1", ":4: mistake: write UseBridges and its value"},
		"Bridge twice":         {client + "Bridge " + line, ":4: mistake: the word Bridge stands twice"},
		"no transport":         {client + "Bridge" + where, ":4: mistake: the line has options but no transport"},
		"no plugin":            {client + "Bridge snowflake 127.0.0.1:1", ":4: mistake: no plugin offers snowflake"},
		"NoExec":               {client + "NoExec 1", ":4: mistake: with NoExec 1"},
		"Sandbox":              {client + "Sandbox 1", ":4: mistake: with Sandbox 1"},
		"DisableNetwork":       {client + "DisableNetwork 1", "may not start here"},
		"firewall":             {client + "FascistFirewall 1", "mistake: FascistFirewall"},
		"open firewall":        {client + "FascistFirewall 1\nFirewallPorts 80, 8443", clean},
		"unreachable":          {client + "ReachableAddresses reject 127.0.0.0/8, *:*", "mistake: ReachableAddresses"},
		"reachable":            {client + "ReachableAddresses *:80\nReachableAddresses *:8000-9000", clean},
		"client with ORPort":   {client + "ORPort 1", "mistake: a tor with an ORPort"},
		"include overrules":    {client + "%include DIR/d", "mistake: without UseBridges 1"},
		"include's line":       {client + "%include DIR/ba?", "/bad:2: mistake: UseBridges takes"},
		"include's encoding":   {client + "%include DIR/bom", "/bom: mistake: tor cannot read a byte-order"},
		"include missing":      {client + "%include DIR/none", ":4: mistake: %include: open"},
		"include device":       {client + "%include /dev/null", "is not a regular file"},
		"include loop":         {client + "%include DIR/loop", "/loop:1: mistake: %include: the nesting is past the limit"},
		"include size":         {client + "%include DIR/large\n%include DIR/large", "past the limit of 1 MiB"},
		"quoted program":       {use + line + plugin + `"DIR/copy"`, "mistake: tor takes the quotes"},
		"tilde":                {use + line + plugin + "~/proxy", "mistake: tor expands neither"},
		"space":                {use + line + plugin + "DIR/my files/proxy", "mistake: tor cuts the program's path"},
		"folder":               {use + line + plugin + "DIR", "is a folder"},
		"not executable":       {use + line + plugin + "DIR/plain", "is not executable"},
		"no program":           {use + line + plugin + "DIR/none", "mistake: there is no"},
		"other program":        {use + line + plugin + "DIR/other", "is not Chameleon's proxy"},
		"stock by other name":  {use + line + plugin + "DIR/stock", "!" + clean},
		"script":               {use + line + plugin + "DIR/script -x", "starts some other program"},
		"other build":          {use + line + plugin + "DIR/altered -x", "was not asked about its flags"},
		"bad flag":             {use + line + plugin + "DIR/copy -logLevel LOUD", "mistake: the proxy would not start: invalid value"},
		"good flags":           {use + line + plugin + "DIR/copy managed -logLevel INFO", clean},
		"flag that exits":      {use + line + plugin + "DIR/copy -version", "mistake: with -version"},
		"no such user":         {client + "User no-such-user", "mistake: this machine has no such user"},
		"user's permission":    {client + "User nobody", "mistake: tor's user nobody lacks permission"},
		"awkward password":     {client + "Socks5Proxy 127.0.0.1:9\nSocks5ProxyUsername a\\b\nSocks5ProxyPassword \"a/b #%\"", clean},
		"password cut short":   {client + "Socks5Proxy 127.0.0.1:9\nSocks5ProxyUsername a\nSocks5ProxyPassword a#b", "mistake: a # cuts"},
		"colon in user":        {client + "Socks5Proxy 127.0.0.1:9\nSocks5ProxyUsername a:b\nSocks5ProxyPassword c", "with a colon"},
		"proxy passed by":      {client + "HTTPProxy 127.0.0.1:9", "mistake: tor does not give HTTPProxy"},
		"mixed with obfs4":     {padded + line, ":4: mistake: this bridge is undefended"},
		"mixed with null":      {padded + "Bridge null" + where, ":4: mistake: this bridge is undefended"},
		"mixed with plain":     {padded + "Bridge 127.0.0.1:1", "at least two for conflux"},
		"mixed with snowflake": {padded + "Bridge snowflake 127.0.0.1:1", ":4: mistake: this bridge is undefended"},
		"two defended":         {padded + "Bridge tamaraw" + where, "add: ConfluxEnabled 0\n"},
		"two without conflux":  {padded + "Bridge tamaraw" + where + "ConfluxEnabled 0", "!Conflux"},
		"ORPort's port":        {listen + "127.0.0.1:9001", "has this port already"},
		"SocksPort's port":     {listen + "0.0.0.0:9050", "default SocksPort has this port"},
		"port only advertised": {listen + "0.0.0.0:8443\nORPort 8443 NoListen", clean},
		"foreign address":      {listen + "203.0.113.9:8443", "mistake: this machine does not have that address"},
		"low port":             {listen + "0.0.0.0:443", "below 1024"},
		"ClientOnly":           {bridge + "ClientOnly 1", "mistake: with ClientOnly 1"},
		"bare ORPort":          {bridge + "/ORPort\nORPort", "without an ORPort"},
		"no limit":             {padder, "warning: nothing limits the padding"},
		"tor's limit":          {padder + "\nAccountingMax 9 GB", "warning: AccountingMax does not see padding"},
		"our limit":            {padder + " -maxPerDay 9\nAccountingMax 9 GB", "!add -maxRate"},
		"no padding":           {bridge + "AccountingMax 9 GB", "!add -maxRate"},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(dir, "torrc")
			if err := os.WriteFile(path, []byte(strings.ReplaceAll(c.text, "DIR", dir)), 0o600); err != nil {
				t.Fatal(err)
			}
			var out strings.Builder
			status := Run(t.Context(), "dev", transports.Registry{}, []string{"check", path}, &out, &out)
			want, absent := strings.CutPrefix(c.want, "!")
			if strings.Contains(out.String(), want) == absent || (status == 1) != strings.Contains(out.String(), "mistake:") {
				t.Errorf("status %d, and want %q:\n%s", status, c.want, out.String())
			}
		})
	}
	if _, err := os.Stat(dir + "/ran"); err == nil {
		t.Error("the check ran a program that is not ours")
	}
}
