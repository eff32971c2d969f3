package shaped

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/front"
	"github.com/chameleon-pt/chameleon/defenses/null"
	"github.com/chameleon-pt/chameleon/defenses/regulator"
	"github.com/chameleon-pt/chameleon/internal/gcmframe"
	"github.com/chameleon-pt/chameleon/transports/obfs4"
)

func modelArgs(t *testing.T, model []byte) options.Args {
	path := filepath.Join(t.TempDir(), "model")
	must(t, os.WriteFile(path, model, 0o600))
	return options.Args{"model": path}
}

const offerFrames = 16

// wantFetched connects, and counts the frames that came beyond the offer.
func (r *rig) wantFetched(frames int64) {
	r.t.Helper()
	r.received.Store(0)
	client, bridge := r.connect()
	if got := r.received.Load() - offerFrames; got != frames {
		r.t.Errorf("fetched %d frames, want %d", got, frames)
	}
	carry(r.t, client, bridge, 10)
}

func TestFileIsFetchedOnce(t *testing.T) {
	d := ticking(time.Millisecond, nil)
	newRig(t, d, nil).wantFetched(0) // built in

	// A whole number of frames needs an empty one to end it.
	model := noise(1, 2*batchFrames*scheduler.CellSize)
	const frames = 2*batchFrames + 1
	r := newRig(t, d, modelArgs(t, model))
	if r.line["model"] != defense.Hash(model) || r.offer().Options["model"] != "" {
		t.Errorf("the line is %v and the offer %v; want the hash, and no path", r.line, r.offer())
	}
	r.wantFetched(frames)
	r.wantFetched(0)
	r.startClient(d)
	r.wantFetched(0)

	must(t, os.WriteFile(filepath.Join(r.clientDir, "ticker_cache", defense.Hash(model)), model[1:], 0o600))
	r.startClient(d)
	r.wantFetched(frames)
	r.startClient(d)
	r.wantFetched(0)

	// The old line outlives the model.
	r.startBridge(Transport{d}, modelArgs(t, []byte("new")))
	r.wantFetched(1)
	if !r.told("model=" + defense.Hash([]byte("new"))) {
		t.Errorf("notices: %q", r.notices)
	}
}

func TestCacheIsBoundedAndOptional(t *testing.T) {
	d := ticking(time.Millisecond, nil)
	r := newRig(t, d, nil)
	for i := range cacheEntries + 2 {
		r.startBridge(Transport{d}, modelArgs(t, []byte{byte(i)}))
		r.wantFetched(1)
	}
	dir := filepath.Join(r.clientDir, "ticker_cache")
	files, _ := os.ReadDir(dir)
	if plans := r.client.(*client).plans.entries; len(files) != cacheEntries || len(plans) != cacheEntries {
		t.Errorf("%d files and %d plans, want %d", len(files), len(plans), cacheEntries)
	}
	must(t, errors.Join(os.RemoveAll(dir), os.WriteFile(dir, nil, 0o600)))
	r.startClient(d)
	if r.wantFetched(1); !r.told("cannot be cached") {
		t.Errorf("notices: %q", r.notices)
	}
}

func TestBadFileIsRefused(t *testing.T) {
	model := noise(1, 3000)
	r := newRig(t, ticking(time.Millisecond, nil), modelArgs(t, model))
	send := func(file []byte) func(*channel) { return func(ch *channel) { _ = ch.send(file) } }
	for want, script := range map[string]func(*channel){
		"does not match its hash":  send(noise(2, 3000)),
		"model that the bridge":    send(model[:1500]),
		"more than the 3000 bytes": send(noise(1, 3001)),
		"unexpected EOF": func(ch *channel) {
			_, _ = ch.raw.Write(seal(nil, ch.encoder, typeSetup, model[:scheduler.CellSize]))
			ch.raw.Close()
		},
	} {
		_, _, err := r.scriptedBridge(r.offer(), script)
		wantError(t, err, want)
	}
	poisoned := r.offer()
	poisoned.FileHash, poisoned.FileSize = defense.Hash([]byte("poison")), 6
	_, _, err := r.scriptedBridge(poisoned, send([]byte("poison")))
	wantError(t, err, "internal error: poison")

	if kept, _ := os.ReadDir(r.clientDir); len(kept) > 0 {
		t.Errorf("a refused file was kept: %v", kept)
	}
	r.wantFetched(6)
}

func TestBadOfferIsRefused(t *testing.T) {
	r := newRig(t, ticking(time.Millisecond, nil), nil)
	r.line["level"] = "1"
	for want, change := range map[string]func(*offer){
		"protocol version 4":          func(o *offer) { o.Version = 4 },
		`runs "a\nb"`:                 func(o *offer) { o.Defense = "a\nb" },
		"the limit is 16 MiB":         func(o *offer) { o.FileSize = defense.MaxFileSize + 1 },
		"list of files lacks":         func(o *offer) { o.Files = []fileName{{defense.Hash(nil), 1}} },
		"past the limit of 8":         func(o *offer) { o.Files = slices.Repeat(o.files(), 9) },
		"without its hash":            func(o *offer) { o.FileHash = "../" + o.FileHash[3:] },
		"outside this client's limit": func(o *offer) { o.Options = options.Args{"level": "10"} },
		`runs with "level=2"`:         func(o *offer) { o.Options = options.Args{"level": "2", "model": "a\nb", "later": "1"} },
	} {
		o := r.offer()
		change(&o)
		_, _, err := r.scriptedBridge(o, func(*channel) { t.Errorf("%s: the client went on", want) })
		wantConfigError(t, err, want)
	}
}

func TestAnUnknownPresetIsJudgedByWhatItImplies(t *testing.T) {
	transport := Transport{Defense: regulator.Definition()}
	light, err := transport.Defense.Options.Resolve(options.Args{"preset": "light"})
	if err != nil {
		t.Fatal(err)
	}
	o := offer{Version: protocolVersion, Defense: "regulator", Options: light.Args()}
	o.Options["preset"] = "of-a-later-release"
	for demand, accepted := range map[string]bool{"": true, "light": true, "heavy": false} {
		if values, err := transport.accept(o, bridgeLine{pick: demand}); (err == nil) != accepted || accepted && values["r"] != light["r"] {
			t.Errorf("a line that demands %q: %v, %v", demand, values, err)
		}
	}
}

func TestConflicts(t *testing.T) {
	r := newRig(t, front.Definition(), options.Args{"w-max": "13"})
	r.line["w-max"] = "13.0"
	r.connect()
	r.line["w-max"] = "12"
	_, _, err, _ := r.try()
	wantConfigError(t, err, "option w-max: the bridge line says 12")
	delete(r.line, "w-max")

	r.startClient(null.Definition())
	_, _, err, acceptErr := r.try()
	wantConfigError(t, err, `the bridge runs "front" on this port, not null`)
	wantError(t, acceptErr, `asked for "null"`)

	r.startBridge(obfs4.New(), nil)
	r.line = options.Args{"cert": r.server.BridgeArgs()["cert"]}
	_, _, err, _ = r.try()
	wantConfigError(t, err, "may speak obfs4")
}

func TestBridgeLineMistakes(t *testing.T) {
	d := ticking(time.Millisecond, nil)
	cert := "cert=" + newRig(t, d, nil).line["cert"]
	for text, want := range map[string]string{
		"level=1":                           "cert",
		cert + " model=my.file":             "64 hexadecimal digits",
		cert + " levl=1":                    "did you mean level",
		cert + " padding-cap=-1":            "option padding-cap",
		cert + " padding-cap=1 total-cap=2": "leave it out",
	} {
		args, _ := options.ParseArgs(text)
		wantError(t, Transport{d}.CheckClient(args), want)
	}
	must(t, Transport{d}.CheckBridge(options.Args{"model": "not yet there"}))
	wantError(t, Transport{d}.CheckBridge(options.Args{"padding-cap": "1"}), "unknown option")
}

func TestBadSetUpCostsOneConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newPipeRig(t, null.Definition())
		client, bridge := r.connect()
		for want, script := range map[string]func(*channel){
			"malformed set-up":     func(ch *channel) { _ = ch.send([]byte(`{"version":"x"}`)) },
			"more than the 8192":   func(ch *channel) { _ = ch.send([]byte(strings.Repeat(" ", 9000))) },
			"another size or type": func(ch *channel) { _, _ = ch.raw.Write(ch.cell(scheduler.Data, 1)) },
			"version 0": func(ch *channel) {
				_ = ch.sendJSON(hello{Defense: "null"})
				_, _ = io.Copy(io.Discard, ch.raw)
			},
			"read pipe: i/o timeout":  func(*channel) {},
			"write pipe: i/o timeout": func(ch *channel) { _ = ch.sendJSON(hello{Version: 1, Defense: "null"}) },
			"i/o timeout": func(ch *channel) { // a drip
				for _, b := range seal(nil, ch.encoder, typeSetup, []byte("{}")) {
					if _, err := ch.raw.Write([]byte{b}); err != nil {
						return
					}
					time.Sleep(time.Second)
				}
			},
		} {
			began := time.Now()
			_, _, err := r.scriptedClient(script)
			if wantError(t, err, want); time.Since(began) > setupPatience+time.Second {
				t.Errorf("%s: took %v", want, time.Since(began))
			}
		}
		carry(t, client, bridge, 5000)
	})
}

func TestPaddingCap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := ticking(time.Millisecond, nil)
		r := newRig(t, d, modelArgs(t, noise(1, 200_000))) // set-up is not charged
		r.sockets = newPipeRig(t, d).sockets
		r.line["padding-cap"] = "0.1"
		client, bridge := r.connect()
		r.received.Store(0)
		carry(t, client, bridge, 1000)
		_, err := client.Read(make([]byte, 1))
		wantConfigError(t, err, "the cap of 0.1 MB of padding is reached")
		// Half of 0.1 MB is 90 frames.
		if n := r.received.Load(); n < 85 || n > 95 || !r.told("option padding-cap") {
			t.Errorf("%d frames came; notices: %q", n, r.notices)
		}
		_, err = client.Write([]byte{1})
		wantConfigError(t, err, "padding-cap")
		_, err = r.dial(nil)
		wantConfigError(t, err, "padding-cap")

		time.Sleep(capPeriod)
		client, bridge = r.connect()
		carry(t, client, bridge, 1000)
	})
}

func TestAESGCMNeedsBothEnds(t *testing.T) {
	for both, ciphers := range map[[2]bool][2][]string{
		{true, true}: {{"later", aesGCM}, {aesGCM}}, {true, false}: {{aesGCM}, nil}, {false, true}: {nil, {aesGCM}},
	} {
		r := newRig(t, null.Definition(), nil)
		r.client.(*client).ciphers, r.server.(*server).ciphers = ciphers[0], ciphers[1]
		client, bridge := r.connect()
		carry(t, client, bridge, 5000)
		carry(t, bridge, client, 5000)
		if _, gcm := client.encoder.(*gcmframe.Encoder); gcm != (both[0] && both[1]) {
			t.Errorf("%v: the client has a %T", ciphers, client.encoder)
		}
	}
	r := newRig(t, null.Definition(), nil)
	o := r.offer()
	o.Cipher = "none"
	_, _, err := r.scriptedBridge(o, func(*channel) {})
	wantError(t, err, "did not name")
}
