package testbed

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A mutation edits a torrc in which {NAME} stands for an address, a port or a
// path. No mutation breaks such a name, or garbles a value in which tor would
// look up a host. So a mutant names nothing but loopback.
type mutation struct {
	name string
	// harmless marks another way to write the same thing.
	harmless bool
	// apply replaces one line. It returns nothing if it does not fit the line.
	apply func(r *rand.Rand, key, value string) []string
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func lines(texts ...string) []string { return texts }

// mayNameAHost is true of the options whose values must stay whole.
func mayNameAHost(key string) bool {
	return strings.HasSuffix(key, "Port") || strings.HasSuffix(key, "Proxy")
}

// onWords edits the words of a value, given one of them.
func onWords(edit func(r *rand.Rand, words []string, i int) []string) func(*rand.Rand, string, string) []string {
	return func(r *rand.Rand, key, value string) []string {
		if mayNameAHost(key) {
			return nil
		}
		words := strings.Fields(value)
		return lines(key + " " + strings.Join(edit(r, words, r.IntN(len(words))), " "))
	}
}

// swapping puts one of several texts in place of another.
func swapping(old string, news ...string) func(*rand.Rand, string, string) []string {
	return func(r *rand.Rand, key, value string) []string {
		if line := key + " " + value; strings.Contains(line, old) {
			return lines(strings.Replace(line, old, pick(r, news...), 1))
		}
		return nil
	}
}

// adding puts one of several lines before or after the option named.
func adding(beside string, extra ...string) func(*rand.Rand, string, string) []string {
	return func(r *rand.Rand, key, value string) []string {
		if key != beside {
			return nil
		}
		return pick(r, lines(key+" "+value, pick(r, extra...)), lines(pick(r, extra...), key+" "+value))
	}
}

// spelling writes a line in one of several formats, of its key and its value.
func spelling(formats ...string) func(*rand.Rand, string, string) []string {
	return func(r *rand.Rand, key, value string) []string {
		return lines(strings.NewReplacer("KEY", key, "VALUE", value).Replace(pick(r, formats...)))
	}
}

func mutations() []mutation {
	return []mutation{
		{"case", true, func(r *rand.Rand, key, value string) []string {
			return lines(pick(r, strings.ToLower, strings.ToUpper)(key) + " " + value)
		}},
		{"layout", true, spelling("\t KEY\t\tVALUE  ", "KEY VALUE # a note", "KEY VALUE\r", "+KEY VALUE", "# a note \\\nKEY VALUE", "/KEY\nKEY VALUE")},
		{"continuation", true, func(r *rand.Rand, key, value string) []string {
			if before, after, found := strings.Cut(value, " "); found {
				return lines(key + " " + before + " \\" + pick(r, "\n", "\r\n", "\n# a note\n") + after)
			}
			return lines(key + " \\\n" + value)
		}},
		{"quotes", true, func(r *rand.Rand, key, value string) []string {
			return lines(fmt.Sprintf(`%s "%s"`, key, strings.ReplaceAll(value, " ", pick(r, " ", `\x20`, `\040`))))
		}},
		{"include", true, spelling("{include file}KEY VALUE", "{include folder}KEY VALUE", "{include pattern}KEY VALUE")},

		{"hidden include", false, spelling("{include hidden}KEY VALUE", "KEY VALUE\n%include {nothing}")},
		{"abbreviation", false, func(r *rand.Rand, key, value string) []string {
			return lines(key[:len(key)-1-r.IntN(2)] + " " + value)
		}},
		{"misspelt key", false, func(r *rand.Rand, key, value string) []string {
			i := 1 + r.IntN(len(key)-2)
			return lines(pick(r, key[:i]+key[i+1:], key+"s", key+":") + " " + value)
		}},
		{"lost line", false, spelling("", "#KEY VALUE", "KEY", `KEY ""`, "/KEY VALUE", "KEY #VALUE", "# a note\rKEY VALUE")},
		{"second line", false, spelling("KEY VALUE\nKEY VALUE", "KEY VALUE\nKEY", "KEY VALUE\n/KEY", "KEY\nKEY VALUE")},
		{"bad syntax", false, spelling("\ufeffKEY VALUE", "KEY=VALUE", `KEY "VALUE`, `KEY "VALUE" x`, `KEY "VALUE\q"`, "KEY\u00a0VALUE")},
		{"stray word", false, onWords(func(r *rand.Rand, words []string, i int) []string {
			return slices.Insert(words, i+r.IntN(2), pick(r, "=", "Bridge", "x", "x=1", `\`, ";", "\n"))
		})},
		{"lost word", false, onWords(func(_ *rand.Rand, words []string, i int) []string { return slices.Delete(words, i, i+1) })},
		{"changed word", false, onWords(func(r *rand.Rand, words []string, i int) []string {
			if word := words[i]; strings.Contains(word, "{") {
				words[i] = pick(r, `"`+word+`"`, "'"+word+"'", word+",")
			} else {
				words[i] = pick(r, `"`+word+`"`, word+",", word[1:], strings.ToUpper(word), word+word)
			}
			return words
		})},
		{"switch", false, func(r *rand.Rand, key, value string) []string {
			if value != "1" {
				return nil
			}
			return lines(key + " " + pick(r, "0", "true", "yes", "2", "auto", "01", "1\n"+key+" 0", "0\n"+key+" 1"))
		}},
		{"program", false, swapping("{proxy}", "{nothing}", "{folder}", "{unrunnable}", "{other program}", "~/obfs4proxy", "obfs4proxy", "{copy}", "{proxy}/")},
		{"flags", false, swapping("{proxy}", "{proxy} -logLevel=LOUD", "{proxy} -nosuch", "{proxy} -maxConnections 0", "{proxy} -version",
			"{proxy} managed", "{proxy} -logLevel", "{proxy} --enableLogging", "{proxy} -help", "{proxy} -traceLog false", "{proxy} -state x")},
		{"transport", false, swapping(" front", " Front", " frnt", " snowflake")},
		{"plugin's transport", false, swapping("Plugin front", "Plugin tamaraw")},
		{"settings", false, swapping("w-min=1", "w-min=x", "w-min=99", "wmin=1", "w-min=1 w-min=1", "w-min=2", "w-min=1;n-client=5", "pool={nothing}")},
		// Only a connection can tell that a client's line has the wrong port.
		{"port", false, swapping("Addr front {front}", "Addr front {or}", "Addr front {obfs4}", "Addr front 127.0.0.1", "Addr front 127.0.0.1:99999")},
		{"client option", false, adding("UseBridges", "NoExec 1", "Sandbox 1", "DisableNetwork 1", "FascistFirewall 1", "ClientUseIPv4 0",
			"ReachableAddresses *:80,*:443", "ReachableAddresses 127.0.0.0/8:1024-65535", "ReachableORAddresses reject *:1024-65535,accept *:*",
			"ExcludeNodes {fingerprint}", "EntryNodes {fingerprint}", "UseEntryGuards 0", "ConfluxEnabled 0", "ClientOnly 1", "ORPort {or}",
			"SocksPort {or}\nControlPort {or}", "User no-such-user", "NoSuchOption 1", "BandwidthRate lots")},
		{"undefended bridge", false, adding("Bridge", "Bridge obfs4 {obfs4} {obfs4-args}", "Bridge {plain}")},
		{"upstream", false, adding("UseBridges", "HTTPProxy {upstream}", "Socks4Proxy {upstream}\nSocks5Proxy {upstream}")},
		{"password", false, swapping("{password}", "{password}#1", "me")},
		{"bridge option", false, adding("BridgeRelay", "NoExec 1", "Sandbox 1", "DisableNetwork 1", "ClientOnly 1", "/ORPort", "UseBridges 1",
			"ControlPort {front}", "AccountingMax 100 GB", "AccountingMax lots", "ServerTransportOptions obfs4 iat-mode=1",
			"ServerTransportOptions obfs4 iat-mode=7", "ServerTransportOptions front", "ServerTransportPlugin front exec {copy}", "ServerTransportPlugin null exec {nothing}")},
	}
}

// mutate changes one or two different lines.
func mutate(r *rand.Rand, good []string) (mutant, names []string, harmless bool) {
	mutant, harmless = slices.Clone(good), true
	for want := 1 + r.IntN(2); len(names) < want; {
		m := pick(r, mutations()...)
		for _, i := range r.Perm(len(good)) {
			key, value, _ := strings.Cut(good[i], " ")
			if changed := m.apply(r, key, value); changed != nil && mutant[i] == good[i] {
				mutant[i], names, harmless = strings.Join(changed, "\n"), append(names, m.name), harmless && m.harmless
				break
			}
		}
	}
	return mutant, names, harmless
}
