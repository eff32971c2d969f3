package proxy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
)

// serverOptions are one transport's options, or the first fault in them.
type serverOptions struct {
	args options.Args
	err  error
}

// parseServerOptions reads "name:key=value;name:key=value", in which a
// backslash protects the next byte. A faulty entry fails its own transport. One
// that names none fails them all, lest one run without an option meant for it.
func parseServerOptions(text string, names []string) map[string]serverOptions {
	parsed := map[string]serverOptions{}
	for _, name := range names {
		parsed[name] = serverOptions{args: options.Args{}}
	}
	for text != "" {
		var entry string
		if entry, text, _ = cutUnescaped(text, ';'); entry == "" {
			continue
		}
		owner, pair, found := cutUnescaped(entry, ':')
		nameless := !found && !slices.Contains(names, owner) || owner == "" || strings.Contains(owner, "=")
		for name, own := range parsed {
			switch {
			case own.err != nil:
			case nameless:
				// The entry is not quoted: it may hold a private key.
				parsed[name] = serverOptions{err: errors.New(envServerOptions + " has an entry that names no transport")}
			case name == owner:
				if err := addOption(own.args, pair); err != nil {
					parsed[name] = serverOptions{err: err}
				}
			}
		}
	}
	return parsed
}

func addOption(args options.Args, pair string) error {
	key, value, found := cutUnescaped(pair, '=')
	key, keyOK := unescape(key)
	value, valueOK := unescape(value)
	if !found || key == "" {
		return options.NotAPair(len(args)+1, pair)
	}
	if !keyOK || !valueOK {
		return fmt.Errorf("option %+.60q ends in a lone backslash", key)
	}
	if _, repeated := args[key]; repeated {
		return errRepeated(key)
	}
	args[key] = value
	return nil
}

func cutUnescaped(text string, separator byte) (before, after string, found bool) {
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case separator:
			return text[:i], text[i+1:], true
		}
	}
	return text, "", false
}

func unescape(text string) (plain string, ok bool) {
	var out strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' {
			if i++; i == len(text) {
				return out.String(), false
			}
		}
		out.WriteByte(text[i])
	}
	return out.String(), true
}
