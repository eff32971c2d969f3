package shaped

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

const presetOption = "preset"

// bridgeLine is what a client's torrc says about a bridge.
type bridgeLine struct {
	cert       identity.Cert
	fileHash   string
	paddingCap int64 // bytes
	// demands are the defense's options on the line. The bridge's settings
	// rule, so these can only refuse a bridge that runs something else.
	demands options.Args
	warning string // of keys that are passed over
}

func (t Transport) parseLine(args options.Args) (bridgeLine, error) {
	args, warning, err := t.ClientOptions().Sift(args)
	if err != nil {
		return bridgeLine{}, err
	}
	values, err := t.ClientOptions().Resolve(args)
	if err != nil {
		return bridgeLine{}, err
	}
	line := bridgeLine{paddingCap: int64(math.Ceil(values.Float(capOption) * megabyte)), warning: warning}
	if line.cert, err = identity.ParseCert(args); err != nil {
		return bridgeLine{}, err
	}
	if t.Defense.NeedsSite != nil && t.Defense.NeedsSite(values) {
		return bridgeLine{}, defense.ErrNeedsSite
	}
	line.demands, _ = args.Split(t.Defense.Options)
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
	case t.Defense.File != nil && (!isHash(o.FileHash) || o.FileSize <= 0 || o.FileSize > defense.MaxFileSize):
		return nil, fmt.Errorf("the bridge offers a %s of %d bytes, or without its hash; the limit is %d MiB",
			t.Defense.File.Option, o.FileSize, defense.MaxFileSize>>20)
	}
	// A later bridge may have options of its own. One that a client must
	// understand comes with a new protocol version.
	known, _ := o.Options.Split(t.Defense.Options)
	if t.Defense.File != nil {
		delete(known, t.Defense.File.Option)
	}
	// So may it have a preset: the offer spells out all that it implies.
	if preset, ok := t.Defense.Options.Find(presetOption); ok && !slices.Contains(preset.Choices, known[presetOption]) {
		delete(known, presetOption)
	}
	values, err := t.Defense.Options.Resolve(known)
	if err != nil {
		return nil, fmt.Errorf("the bridge's settings are outside this client's limits: %w", err)
	}
	if _, has := values[presetOption]; has && known[presetOption] == "" {
		values[presetOption] = "" // so a line's preset is judged by what it implies
	}
	for _, key := range line.demands.Keys() {
		if !t.Defense.Options.Holds(values, key, line.demands[key]) {
			return nil, fmt.Errorf("option %s: the bridge line says %s, but the bridge runs with %+.600q; correct the line, or leave the option out",
				key, line.demands[key], values.Args().String())
		}
	}
	return values, nil
}
