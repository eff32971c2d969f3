package shaped

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

// bridgeLine is what a client's torrc says about a bridge.
type bridgeLine struct {
	cert     identity.Cert
	fileHash string
	cap      inforce.Cap
	pick     string // a preset, or a setting of the bridge's own
	// demands are the defense's other options on the line. The bridge's settings
	// rule, so these can only refuse a bridge that runs something else.
	demands options.Args
	warning string // of keys that are passed over
}

func (t Transport) parseLine(args options.Args) (bridgeLine, error) {
	args, warning, err := t.ClientOptions().Sift(args)
	if err != nil {
		return bridgeLine{}, err
	}
	pick, picks := args[offers.Preset]
	if err := offers.CheckName(t.Defense.Options, pick); picks && err != nil && t.hasPresets() {
		return bridgeLine{}, fmt.Errorf("option %s: %w", offers.Preset, err)
	}
	if !offers.IsPreset(t.Defense.Options, pick) {
		delete(args, offers.Preset)
	}
	values, err := t.ClientOptions().Resolve(args)
	if err != nil {
		return bridgeLine{}, err
	}
	line := bridgeLine{pick: pick, warning: warning}
	if line.cap, err = parseCap(values); err != nil {
		return bridgeLine{}, err
	}
	if line.cert, err = identity.ParseCert(args); err != nil {
		return bridgeLine{}, err
	}
	if t.Defense.NeedsSite != nil && t.Defense.NeedsSite(values) {
		return bridgeLine{}, defense.ErrNeedsSite
	}
	line.demands, _ = args.Split(t.Defense.Options)
	delete(line.demands, offers.Preset)
	for key := range line.demands {
		line.demands[key] = values[key]
	}
	if file := t.Defense.File; file != nil {
		line.fileHash = strings.ToLower(line.demands[file.Option])
		delete(line.demands, file.Option)
		if line.fileHash != "" && !isHash(line.fileHash) {
			return bridgeLine{}, fmt.Errorf("option %s: on a bridge line it takes the 64 hexadecimal digits that the bridge wrote; only the bridge names a file", file.Option)
		}
	}
	return line, nil
}

func isHash(text string) bool {
	return len(text) == 2*sha256.Size && strings.Trim(text, "0123456789abcdef") == ""
}

// accept holds a bridge's offer against the client's limits and its line, and
// returns the settings to run with.
func (t Transport) accept(o offer, line bridgeLine) (options.Values, error) {
	switch {
	case o.Version < oldestVersion || o.Version > protocolVersion:
		return nil, fmt.Errorf("the bridge speaks protocol version %d, and this client %d", o.Version, protocolVersion)
	case o.Defense != t.Name():
		return nil, fmt.Errorf("the bridge runs %+.40q on this port, not %s", o.Defense, t.Name())
	}
	if err := t.checkFiles(o); err != nil {
		return nil, err
	}
	// A later bridge may have options of its own. One that a client must
	// understand comes with a new protocol version.
	known, _ := o.Options.Split(t.Defense.Options)
	if t.Defense.File != nil {
		delete(known, t.Defense.File.Option)
	}
	// So may it have a preset: the offer spells out all that it implies.
	if preset, ok := t.Defense.Options.Find(offers.Preset); ok && !slices.Contains(preset.Choices, known[offers.Preset]) {
		delete(known, offers.Preset)
	}
	values, err := t.Defense.Options.Resolve(known)
	if err != nil {
		return nil, fmt.Errorf("the bridge's settings are outside this client's limits: %w", err)
	}
	if _, has := values[offers.Preset]; has && known[offers.Preset] == "" {
		values[offers.Preset] = "" // so a line's preset is judged by what it implies
	}
	if !t.grants(o, values, line.pick) {
		return nil, fmt.Errorf("option %s: the bridge line says %+.30q, but the bridge offers only %s; pick one of those, or leave the option out",
			offers.Preset, line.pick, whatIsOffered(o, values))
	}
	for _, key := range line.demands.Keys() {
		if !t.Defense.Options.Holds(values, key, line.demands[key]) {
			return nil, fmt.Errorf("option %s: the bridge line says %s, but the bridge runs with %+.60q; correct the line, or leave the option out",
				key, line.demands[key], key+"="+values[key])
		}
	}
	return values, nil
}

func (t Transport) checkFiles(o offer) error {
	file := t.Defense.File
	if file == nil {
		return nil
	}
	if len(o.Files) > cacheEntries || !slices.Contains(o.files(), fileName{o.FileHash, o.FileSize}) {
		return fmt.Errorf("the bridge's list of files lacks its %s, or is past the limit of %d", file.Option, cacheEntries)
	}
	for _, f := range o.files() {
		if !isHash(f.Hash) || f.Size <= 0 || f.Size > defense.MaxFileSize {
			return fmt.Errorf("the bridge offers a %s of %d bytes, or without its hash; the limit is %d MiB", file.Option, f.Size, defense.MaxFileSize>>20)
		}
	}
	return nil
}

// grants reports whether an offer is what a line picks. A preset is granted by
// a default that has it too, as on a bridge that offers nothing else.
func (t Transport) grants(o offer, values options.Values, pick string) bool {
	if offers.IsPreset(t.Defense.Options, pick) {
		return t.Defense.Options.Holds(values, offers.Preset, pick)
	}
	return pick == "" || o.Picked == pick || t.passesOver(o, pick)
}

// passesOver reports whether a pick has no meaning, as there is nothing to pick
// from. Such a line worked before bridges could offer anything.
func (t Transport) passesOver(o offer, pick string) bool {
	return pick != "" && !t.hasPresets() && len(o.Offered) == 0
}

func (t Transport) hasPresets() bool {
	_, ok := t.Defense.Options.Find(offers.Preset)
	return ok
}

// whatIsOffered takes the default's offer, which answers a pick that fails.
func whatIsOffered(o offer, values options.Values) string {
	names := o.names()
	byDefault := "its default"
	if preset := values[offers.Preset]; preset != "" && o.Picked == "" {
		if slices.Contains(names, preset) {
			return strings.Join(names, ", ")
		}
		byDefault = preset + " (its default)"
	}
	if len(names) == maxListed {
		names = append(names, "others")
	}
	return strings.Join(append(names, byDefault), ", ")
}

// names returns those offered that are fit for a log.
func (o offer) names() []string {
	listed := slices.Clone(o.Offered[:min(len(o.Offered), maxListed)])
	return slices.DeleteFunc(listed, func(name string) bool { return !offers.IsName(name) })
}
