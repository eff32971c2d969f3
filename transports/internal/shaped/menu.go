package shaped

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/internal/offers"
)

// menu is all that one port serves. It does not change once made.
type menu struct {
	settings []setting         // the default comes first
	files    map[string][]byte // as clients get them, by hash
}

type setting struct {
	plan      scheduler.Plan
	offer     offer
	described inforce.Setting
}

func (t Transport) newMenu(args options.Args) (*menu, error) {
	all, err := offers.Split(t.Defense.Options, args)
	if err != nil {
		return nil, err
	}
	m := &menu{files: map[string][]byte{}}
	var names []string
	var files []fileName
	for _, s := range all {
		spec, plan, err := t.configure(s.Args)
		if err != nil {
			return nil, s.Explain(err)
		}
		o := offer{Version: protocolVersion, Defense: t.Name(), Options: spec.Values.Args(), Picked: s.Name}
		if spec.File != nil {
			file := spec.ClientData()
			delete(o.Options, spec.File.Option) // a path on this machine
			o.FileHash, o.FileSize = defense.Hash(file), len(file)
			if m.files[o.FileHash] == nil {
				m.files[o.FileHash], files = file, append(files, fileName{o.FileHash, o.FileSize})
			}
			if len(files) > cacheEntries {
				return nil, s.Explain(fmt.Errorf("option %s: the settings of one port may have %d different files, which is what a client keeps", spec.File.Option, cacheEntries))
			}
		}
		m.settings, names = append(m.settings, setting{plan, o, t.describe(s.Name, spec.Values)}), append(names, s.Name)
	}
	for i := range m.settings {
		o := &m.settings[i].offer
		if o.Offered = names[1:min(len(names), 1+maxListed)]; len(files) > 1 {
			o.Files = files
		}
	}
	return m, nil
}

func (t Transport) configure(args options.Args) (defense.Spec, scheduler.Plan, error) {
	if _, err := t.BridgeOptions().Resolve(args); err != nil {
		return defense.Spec{}, scheduler.Plan{}, err
	}
	own, _ := args.Split(t.Defense.Options)
	spec, err := t.Defense.Configure(own)
	if err != nil {
		return defense.Spec{}, scheduler.Plan{}, err
	}
	plan, err := spec.Plan()
	return spec, plan, err
}

// describe names a setting, and says how it differs from the preset under it.
func (t Transport) describe(pick string, values options.Values) inforce.Setting {
	s, preset := inforce.Setting{Name: cmp.Or(pick, values[offers.Preset])}, options.Args{}
	if offers.IsPreset(t.Defense.Options, s.Name) {
		preset[offers.Preset] = s.Name
	}
	usual, _ := t.Defense.Options.Resolve(preset) // a preset always resolves
	for _, o := range t.Defense.Options.Applying(values) {
		isFile := t.Defense.File != nil && o.Name == t.Defense.File.Option
		if value := values[o.Name]; value != usual[o.Name] && value != "" && !isFile {
			s.Changes = append(s.Changes, o.Name+"="+value)
		}
	}
	return s
}

// pick answers a name that is not offered with the default, which the client
// then judges.
func (m *menu) pick(name string) *setting {
	for i := range m.settings {
		if m.settings[i].offer.Picked == name {
			return &m.settings[i]
		}
	}
	return &m.settings[0]
}

// encode pads with spaces, so that the frames tell neither the defense nor the setting.
func (o offer) encode() []byte {
	text, _ := json.Marshal(o) // text and numbers cannot fail
	return append(text, bytes.Repeat([]byte{' '}, max(0, maxSetupMessage-len(text)))...)
}

// forVersion leaves out a preset's name that a client of version 1 would refuse.
// The offer spells out all that the preset implies.
func (o offer) forVersion(version int) offer {
	o.Version = min(max(version, oldestVersion), protocolVersion)
	if preset := o.Options[offers.Preset]; version <= oldestVersion && (preset == defense.Modern || preset == "steady") {
		o.Options = maps.Clone(o.Options)
		delete(o.Options, offers.Preset)
	}
	return o
}
