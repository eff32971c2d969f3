package shaped

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
)

type client struct {
	*commons
	transport Transport
	files     fileCache
	plans     planCache
	used      capUsage
}

var _ inforce.Client = (*client)(nil)

// NewClient implements base.Transport.
func (t Transport) NewClient(host base.Host) base.Client {
	return &client{commons: newCommons(host), transport: t, files: newFileCache(host.StateDir, t.Name())}
}

func (c *client) Dial(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, error) {
	return c.connect(ctx, dial, address, args, new(agreement))
}

// DialAndTell implements inforce.Client.
func (c *client) DialAndTell(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, inforce.Setting, error) {
	var a agreement
	conn, err := c.connect(ctx, dial, address, args, &a)
	if err != nil {
		return nil, inforce.Setting{}, err
	}
	return conn, c.transport.describe(a.pick, a.values), nil
}

// agreement is what a client has accepted.
type agreement struct {
	offer
	pick   string
	values options.Values
}

func (c *client) connect(ctx context.Context, dial base.DialFunc, address string, args options.Args, agreed *agreement) (base.Conn, error) {
	line, err := c.transport.parseLine(args)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	if line.warning != "" {
		c.notify(line.warning)
	}
	var meter *capMeter
	if line.cap.Bytes > 0 {
		meter = &capMeter{usage: &c.used, limit: line.cap, notify: c.host.Notify}
		if err := meter.add(0, false); err != nil {
			return nil, err
		}
	}
	raw, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	session, err := handshake.Client(ctx, raw, line.cert)
	if err != nil {
		return nil, err
	}
	ch := newChannel(raw, session, c.commons)
	var plan scheduler.Plan
	err = ch.setUp(ctx, func() (err error) {
		plan, err = c.exchange(ch, line, agreed)
		return err
	})
	if err != nil {
		return nil, err
	}
	return ch.start(plan, scheduler.Client, meter)
}

func (c *client) exchange(ch *channel, line bridgeLine, agreed *agreement) (scheduler.Plan, error) {
	o, err := c.greet(ch, line.pick)
	if err != nil {
		return scheduler.Plan{}, err
	}
	values, err := c.transport.accept(o, line)
	if err != nil {
		return scheduler.Plan{}, &base.ConfigError{Err: err}
	}
	*agreed = agreement{o, line.pick, values}
	if c.transport.passesOver(o, line.pick) {
		agreed.pick = ""
		c.notify("ignoring the bridge line's preset: this defense has none, and the bridge offers only its default")
	}
	if line.fileHash != "" && !slices.ContainsFunc(o.files(), func(f fileName) bool { return f.Hash == line.fileHash }) {
		option := c.transport.Defense.File.Option
		c.notify(fmt.Sprintf("the bridge has changed its %s, and the new one is in use; its bridge line now has %s=%s", option, option, o.FileHash))
	}

	key := o.FileHash + " " + values.Args().String()
	if plan, ok := c.plans.get(key); ok && len(o.Files) == 0 {
		return plan, ch.sendJSON(request{})
	}
	files, fetched, err := c.obtainFiles(ch, o)
	if err != nil {
		return scheduler.Plan{}, err
	}
	plan, err := c.plans.prepare(key, defense.Spec{Definition: c.transport.Defense, Values: values, Data: files[o.FileHash]})
	if err != nil {
		return scheduler.Plan{}, &base.ConfigError{Err: fmt.Errorf("the bridge's settings are refused: %w", err)}
	}
	for _, hash := range fetched {
		if err := c.files.store(hash, files[hash]); err != nil {
			c.notify(fmt.Sprintf("the bridge's %s cannot be cached, and will be fetched again: %v", c.transport.Defense.File.Option, err))
		}
	}
	return plan, nil
}

func (c *client) greet(ch *channel, pick string) (offer, error) {
	var o offer
	if !offers.IsName(pick) {
		pick = "" // a long one would show in the hello's size
	}
	if err := ch.sendJSON(hello{Version: protocolVersion, Defense: c.transport.Name(), Preset: pick, Ciphers: c.ciphers}); err != nil {
		return o, err
	}
	err := ch.receiveJSON(&o)
	if errors.Is(err, errNotShaped) {
		err = &base.ConfigError{Err: fmt.Errorf("the bridge does not offer %s on this port; it may speak obfs4 there", c.transport.Name())}
	} else if o.Cipher != "" && !slices.Contains(c.ciphers, o.Cipher) {
		err = errors.New("shaped: the bridge chose a cipher that this client did not name")
	}
	ch.version, ch.cipher = o.Version, o.Cipher
	return o, err
}

// obtainFiles sends the request. It returns the offer's files by their hashes,
// and the hashes of those that the bridge had to send.
func (c *client) obtainFiles(ch *channel, o offer) (files map[string][]byte, fetched []string, err error) {
	described := c.transport.Defense.File
	if described == nil {
		return nil, nil, ch.sendJSON(request{})
	}
	files = map[string][]byte{}
	if described.Builtin != nil {
		builtin := described.Builtin()
		files[defense.Hash(builtin)] = builtin
	}
	var lacking []int
	for i, f := range o.files() {
		if files[f.Hash] != nil {
			continue
		}
		if file, ok := c.files.load(f.Hash); ok {
			files[f.Hash] = file
		} else {
			lacking = append(lacking, i)
		}
	}
	r := request{SendFiles: lacking}
	if len(o.Files) == 0 {
		r = request{SendFile: len(lacking) > 0}
	}
	if err := ch.sendJSON(r); err != nil {
		return nil, nil, err
	}
	for _, i := range lacking {
		f := o.files()[i]
		if files[f.Hash], err = ch.receive(f.Size); err != nil {
			return nil, nil, fmt.Errorf("fetching the bridge's %s: %w", described.Option, err)
		}
		if defense.Hash(files[f.Hash]) != f.Hash {
			return nil, nil, &base.ConfigError{Err: fmt.Errorf("the %s that the bridge sent does not match its hash", described.Option)}
		}
		fetched = append(fetched, f.Hash)
	}
	return files, fetched, nil
}

func (c *client) notify(message string) {
	if c.host.Notify != nil {
		c.host.Notify(message)
	}
}
