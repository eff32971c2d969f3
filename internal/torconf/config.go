package torconf

import "strings"

// Config is the known options that are in force, by their usual spelling.
type Config map[string][]Entry

// Overlay applies one of tor's layers: its defaults file, its torrc, or its command
// line. A layer's first line for a list replaces that list, unless it has a +.
func (c Config) Overlay(entries []Entry) {
	begun := map[string]bool{}
	for _, e := range entries {
		o, ok := Find(e.Key)
		if !ok {
			continue
		}
		if e.Value != "" {
			if !begun[o.Name] && !e.Appends {
				delete(c, o.Name)
			}
			begun[o.Name] = true
		}
		c.Assign(o, e)
	}
}

// Assign applies one line. An empty value resets a single option, and leaves a
// list as it is.
func (c Config) Assign(o Option, e Entry) {
	if e.Clears || o.Kind&List == 0 {
		delete(c, o.Name)
	}
	if e.Value != "" {
		c[o.Name] = append(c[o.Name], e)
	}
}

// Last returns the zero entry for an option that is not set.
func (c Config) Last(name string) Entry {
	if entries := c[name]; len(entries) > 0 {
		return entries[len(entries)-1]
	}
	return Entry{}
}

// Has reports whether an option is set.
func (c Config) Has(name string) bool { return len(c[name]) > 0 }

// IsOn reports whether an option is set to 1.
func (c Config) IsOn(name string) bool { return c.Last(name).Value == "1" }

// Listens reports whether a port option opens a port.
func (c Config) Listens(name string) bool {
	for _, e := range c[name] {
		if address := append(Fields(e.Value), "")[0]; address != "0" && !strings.HasSuffix(address, ":0") {
			return true
		}
	}
	return false
}

// For returns the words after a transport's name in its line of ServerOptions or
// ServerAddress. tor heeds only the first such line.
func (c Config) For(name, transport string) []string {
	for _, e := range c[name] {
		if words := Fields(e.Value); len(words) > 1 && words[0] == transport {
			return words[1:]
		}
	}
	return nil
}
