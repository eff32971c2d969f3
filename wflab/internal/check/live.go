package check

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// OnlyLine returns the line in a file that holds one bridge line and no more.
func OnlyLine(known transports.Registry, name string, file io.Reader) (string, error) {
	in, entries, err := read(known, name, file)
	if err != nil {
		return "", err
	}
	// A torrc may name a proxy, which a direct connection would pass by.
	if len(entries) != 1 || !in.Has("Bridge") {
		return "", fmt.Errorf("%s must hold one bridge line and no other option", name)
	}
	return in.Last("Bridge").Value, nil
}

// Live connects to the bridge of a line, and describes what it runs. It calls
// connecting first, unless the line is at fault.
func Live(ctx context.Context, known transports.Registry, text string, timeout time.Duration, connecting func()) (*Report, error) {
	r := &Report{known: known}
	line, err := bridgeline.Parse(text)
	if err == nil {
		err = r.known.CheckClient(line.Transport, line.Args)
	}
	if err != nil {
		r.mistakef(place{}, "%v", err)
		return r, nil
	}
	r.unknownKeys(place{}, line)

	connecting()
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	connected := false
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		connected = err == nil
		return conn, err
	}
	settings, err := r.known.Probe(limited, dial, line.Transport, line.Address.String(), line.Args)
	if err != nil {
		r.mistakef(place{}, "%s", whyFailed(err, connected, timeout))
		return r, ctx.Err()
	}
	r.explain(place{}, line.Transport, settings, liveBridge)
	r.remarks = append(r.remarks, "The bridge answered, and holds the line's cert. Its tor and its fingerprint were not tried.")
	if d, err := r.known.Defenses.Lookup(line.Transport); err == nil && d.File != nil {
		if key := d.File.Option; line.Args[key] != "" && !strings.EqualFold(line.Args[key], settings[key]) {
			r.warnf(place{}, "the bridge has changed its %s since this line was written; a client takes the new one", key)
		}
	}
	return r, nil
}

// whyFailed names no address, which the errors of package net do.
func whyFailed(err error, connected bool, timeout time.Duration) string {
	const causes = "A bridge says nothing to a wrong cert, or to a clock that is more than an hour off; or this port is not a bridge's"
	if _, ok := errors.AsType[*base.ConfigError](err); ok {
		return err.Error()
	}
	late := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded)
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return "the connection was refused; the bridge is down, or the address or port is wrong"
	case !connected && late:
		return fmt.Sprintf("timeout: no connection within %v; the address is wrong, or a firewall or censor drops the packets", timeout)
	case !connected:
		return fmt.Sprintf("cannot connect: %v", err)
	case late:
		return fmt.Sprintf("timeout: the port is open, but the handshake did not end within %v. %s", timeout, causes)
	}
	return fmt.Sprintf("the port is open, but the bridge did not take the connection: %v. It may be at a limit, or the cert or the port may be wrong", err)
}
