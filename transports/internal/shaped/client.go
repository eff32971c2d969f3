package shaped

import (
	"context"
	"errors"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
)

type client struct {
	transport Transport
	host      base.Host
	files     fileCache
	plans     planCache
	padding   paddingUsage
	buffers   bufferPool
	agreed    *agreement // set only by Probe
}

// NewClient implements base.Transport.
func (t Transport) NewClient(host base.Host) base.Client {
	return &client{transport: t, host: host, files: newFileCache(host.StateDir, t.Name())}
}

func (c *client) Dial(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, error) {
	line, err := c.transport.parseLine(args)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	if line.warning != "" {
		c.notify(line.warning)
	}
	var meter *paddingMeter
	if line.paddingCap > 0 {
		meter = &paddingMeter{usage: &c.padding, limit: line.paddingCap, notify: c.host.Notify}
		if err := meter.add(0); err != nil {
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
	ch := newChannel(raw, session, &c.buffers, c.host)
	var plan scheduler.Plan
	err = ch.setUp(ctx, func() (err error) {
		plan, err = c.exchange(ch, line)
		return err
	})
	if err != nil {
		return nil, err
	}
	return ch.start(plan, scheduler.Client, meter)
}

func (c *client) exchange(ch *channel, line bridgeLine) (scheduler.Plan, error) {
	o, err := c.greet(ch)
	if err != nil {
		return scheduler.Plan{}, err
	}
	values, err := c.transport.accept(o, line)
	if err != nil {
		return scheduler.Plan{}, &base.ConfigError{Err: err}
	}
	c.agreed.record(values, o.FileHash)
	if line.fileHash != "" && line.fileHash != o.FileHash {
		option := c.transport.Defense.File.Option
		c.notify(fmt.Sprintf("the bridge has changed its %s, and the new one is in use; its bridge line now has %s=%s", option, option, o.FileHash))
	}

	key := o.FileHash + " " + values.Args().String()
	if plan, ok := c.plans.get(key); ok {
		return plan, ch.sendJSON(request{})
	}
	file, fetched, err := c.obtainFile(ch, o)
	if err != nil {
		return scheduler.Plan{}, err
	}
	plan, err := c.plans.prepare(key, defense.Spec{Definition: c.transport.Defense, Values: values, Data: file})
	if err != nil {
		return scheduler.Plan{}, &base.ConfigError{Err: fmt.Errorf("the bridge's settings are refused: %w", err)}
	}
	if fetched {
		if err := c.files.store(o.FileHash, file); err != nil {
			c.notify(fmt.Sprintf("the bridge's %s cannot be cached, and will be fetched again: %v", c.transport.Defense.File.Option, err))
		}
	}
	return plan, nil
}

func (c *client) greet(ch *channel) (offer, error) {
	var o offer
	if err := ch.sendJSON(hello{Version: protocolVersion, Defense: c.transport.Name()}); err != nil {
		return o, err
	}
	err := ch.receiveJSON(&o)
	if errors.Is(err, errNotShaped) {
		err = &base.ConfigError{Err: fmt.Errorf("the bridge does not offer %s on this port; it may speak obfs4 there", c.transport.Name())}
	}
	return o, err
}

// obtainFile sends the request, and returns the file that the offer names.
func (c *client) obtainFile(ch *channel, o offer) (file []byte, fetched bool, err error) {
	described := c.transport.Defense.File
	if described == nil {
		return nil, false, ch.sendJSON(request{})
	}
	if described.Builtin != nil {
		if file := described.Builtin(); defense.Hash(file) == o.FileHash {
			return file, false, ch.sendJSON(request{})
		}
	}
	if file, ok := c.files.load(o.FileHash); ok {
		return file, false, ch.sendJSON(request{})
	}
	if err := ch.sendJSON(request{SendFile: true}); err != nil {
		return nil, false, err
	}
	if file, err = ch.receive(o.FileSize); err != nil {
		return nil, false, fmt.Errorf("fetching the bridge's %s: %w", described.Option, err)
	}
	if defense.Hash(file) != o.FileHash {
		return nil, false, &base.ConfigError{Err: fmt.Errorf("the %s that the bridge sent does not match its hash", described.Option)}
	}
	return file, true, nil
}

func (c *client) notify(message string) {
	if c.host.Notify != nil {
		c.host.Notify(message)
	}
}
