package shaped

import (
	"context"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// Probe dials as a new client would, and also returns the bridge's settings and
// the names of any others that it offers. A pool or model is named by its hash.
func (t Transport) Probe(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, options.Args, error) {
	var agreed agreement
	conn, err := t.NewClient(base.Host{}).(*client).connect(ctx, dial, address, args, &agreed)
	if err != nil {
		return nil, nil, err
	}
	settings := agreed.values.Args()
	if file := t.Defense.File; file != nil {
		settings[file.Option] = agreed.FileHash
	}
	if names := agreed.names(); len(names) > 0 {
		settings[offers.Option] = strings.Join(names, ",")
	}
	return conn, settings, nil
}
