package proxy

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	pt "git.torproject.org/pluggable-transports/goptlib.git"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/proxy/internal/logs"
)

// The variables of pt-spec that goptlib does not read, or not as we need.
const (
	envVersion          = "TOR_PT_MANAGED_TRANSPORT_VER"
	envExitOnStdinClose = "TOR_PT_EXIT_ON_STDIN_CLOSE"
	envClientTransports = "TOR_PT_CLIENT_TRANSPORTS"
	envProxy            = "TOR_PT_PROXY"
	envSourceV4         = "TOR_PT_OUTBOUND_BIND_ADDRESS_V4"
	envSourceV6         = "TOR_PT_OUTBOUND_BIND_ADDRESS_V6"
	envServerTransports = "TOR_PT_SERVER_TRANSPORTS"
	envServerOptions    = "TOR_PT_SERVER_TRANSPORT_OPTIONS"
	envBindAddresses    = "TOR_PT_SERVER_BINDADDR"
	envORPort           = "TOR_PT_ORPORT"
	envExtORPort        = "TOR_PT_EXTENDED_SERVER_PORT"
)

func startedByTor() bool {
	return os.Getenv(envVersion)+os.Getenv(envClientTransports)+os.Getenv(envServerTransports) != ""
}

// takeEnv returns a variable and hides it from goptlib.
func takeEnv(name string) string {
	value := os.Getenv(name)
	_ = os.Unsetenv(name) // fails only on a malformed name
	return value
}

// prepareServerEnv mends what goptlib would refuse though pt-spec allows it,
// and what it would panic on when quoting it in an error.
func prepareServerEnv() error {
	for _, name := range []string{envServerTransports, envBindAddresses, envORPort, envExtORPort} {
		if err := os.Setenv(name, printable(os.Getenv(name))); err != nil {
			return err
		}
	}
	return os.Setenv(envBindAddresses, completeBindAddresses(os.Getenv(envBindAddresses), os.Getenv(envServerTransports)))
}

// completeBindAddresses gives any free port to each transport that has none.
func completeBindAddresses(given, names string) string {
	entries := strings.FieldsFunc(given, func(r rune) bool { return r == ',' })
	for _, name := range distinct(strings.Split(names, ",")) {
		if !slices.ContainsFunc(entries, func(entry string) bool { return strings.HasPrefix(entry, name+"-") }) {
			entries = append(entries, name+"-0.0.0.0:0")
		}
	}
	return strings.Join(entries, ",")
}

func distinct(names []string) (kept []string) {
	for _, name := range names {
		if name != "" && !slices.Contains(kept, name) {
			kept = append(kept, name)
		}
	}
	return kept
}

// envError tells tor that the proxy cannot run at all, and returns err.
func envError(err error) error {
	fmt.Fprintln(pt.Stdout, "ENV-ERROR", printable(err.Error()))
	return err
}

func tellTor(severity logs.Severity, message string) {
	if severity == logs.Notice {
		pt.Log(pt.LogSeverityNotice, quotable(message))
	} else {
		pt.Log(pt.LogSeverityWarning, quotable(message))
	}
}

// announceVersion follows the VERSION line. Older versions of tor and Arti
// refuse a STATUS line that names no transport.
func announceVersion() {
	fmt.Fprintf(pt.Stdout, "STATUS TYPE=version IMPLEMENTATION=\"chameleon\" VERSION=\"%s\" TRANSPORT=chameleon\n", quotable(Version))
}

// quotable makes text fit to stand in quotes with no escape. goptlib's escapes
// are octal, and Arti drops a proxy that sends one.
func quotable(text string) string {
	return strings.NewReplacer(`"`, "'", `\`, "/").Replace(printable(text))
}

// printable makes text fit for one line to tor. goptlib panics on other bytes.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r < ' ':
			return ' '
		case r > '~':
			return '?'
		}
		return r
	}, text)
}

func fromPTArgs(given pt.Args) (options.Args, error) {
	args := options.Args{}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if len(given[key]) > 1 {
			return nil, errRepeated(key)
		}
		args[key], _ = given.Get(key)
	}
	return args, nil
}

func toPTArgs(args options.Args) pt.Args {
	converted := pt.Args{}
	for key, value := range args {
		converted.Add(key, value)
	}
	return converted
}

func errRepeated(key string) error { return fmt.Errorf("option %+.60q is given twice", key) }
