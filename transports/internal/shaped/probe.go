package shaped

import (
	"context"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// agreement is the part of an offer that a client has accepted.
type agreement struct {
	settings options.Args
	fileHash string
}

func (a *agreement) record(values options.Values, fileHash string) {
	if a != nil {
		a.settings, a.fileHash = values.Args(), fileHash
	}
}

// Probe dials as a new client would, and also returns the bridge's settings. A
// pool or model is named by its hash.
func (t Transport) Probe(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, options.Args, error) {
	c := t.NewClient(base.Host{}).(*client)
	c.agreed = new(agreement)
	conn, err := c.Dial(ctx, dial, address, args)
	if err != nil {
		return nil, nil, err
	}
	if file := t.Defense.File; file != nil {
		c.agreed.settings[file.Option] = c.agreed.fileHash
	}
	return conn, c.agreed.settings, nil
}
