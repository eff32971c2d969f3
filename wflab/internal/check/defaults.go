package check

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

const pluginsReplaced = "this line replaces the plugin lines of %s, and so removes %s; write +" + torconf.ClientPlugin + " to keep them"

// isTorBrowser goes by the names of Tor Browser's folders, which differ by system.
func (in *inspection) isTorBrowser() bool {
	path, _ := filepath.Abs(in.source)
	for _, e := range in.Config[torconf.ClientPlugin] {
		path += " " + e.Value
	}
	return strings.Contains(path, "TorBrowser")
}

// builtInTransports finds a plugin line that takes the place of those in tor's
// defaults file. A censored user of Tor Browser needs them to fall back on.
func (in *inspection) builtInTransports() {
	plugins := in.Config[torconf.ClientPlugin]
	if len(plugins) == 0 || plugins[0].Appends {
		return
	}
	path := filepath.Join(filepath.Dir(in.source), "torrc-defaults")
	names, found := transportsOf(path)
	if !found && in.isTorBrowser() {
		path, names = "Tor Browser's torrc-defaults", []string{"meek_lite", "obfs4", "snowflake", "webtunnel"}
	}
	// Tor Browser copies those lines into the torrc when it saves its settings.
	kept := pluginNames(in.Config)
	if names = slices.DeleteFunc(names, func(name string) bool { return slices.Contains(kept, name) }); len(names) > 0 {
		in.mistakef(plugins[0].At, pluginsReplaced, path, strings.Join(names, ", "))
	}
}

func transportsOf(path string) (names []string, found bool) {
	file, err := torconf.Open(path)
	if err != nil {
		return nil, false
	}
	defer file.Close()
	entries, _, err := torconf.Load(path, file, torconf.Open)
	config := torconf.Config{}
	config.Overlay(entries)
	return pluginNames(config), err == nil
}

func pluginNames(config torconf.Config) (names []string) {
	for _, e := range config[torconf.ClientPlugin] {
		list, _ := cutWord(e.Value)
		names = append(names, strings.Split(list, ",")...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
