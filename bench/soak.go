//go:build linux

package main

import (
	"bytes"
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	soakTransports = "chameleon,obfs4,front,regulator,null"
	soakSamples    = 40
	// closePatience outlasts the minute that a half-closed stream may stand still.
	closePatience = 150 * time.Second
)

// soak churns connections through a real client and bridge, and fails if either
// grows, keeps a descriptor, or damages a stream.
func (b *bench) soak(ctx context.Context) error {
	names := strings.Split(soakTransports, ",")
	bridge, err := b.launchBridge(ctx, b.proxy, soakTransports, echo)
	if err != nil {
		return err
	}
	client, err := b.launch(ctx, b.proxy, nil, "TOR_PT_CLIENT_TRANSPORTS="+soakTransports)
	if err != nil {
		return err
	}
	ends := []*watched{{name: "bridge", process: bridge}, {name: "client", process: client}}
	if _, err := sample(ends); err != nil {
		return err
	}
	var visits atomic.Int64
	churning, stop := context.WithCancel(ctx)
	defer stop()
	users, churning := errgroup.WithContext(churning)
	for range b.scaled(40) {
		users.Go(func() error {
			for sleep(churning, rand.N(time.Second)) == nil {
				name := names[rand.N(len(names))]
				if err := visit(client, bridge, name); err != nil {
					return fmt.Errorf("%s: %w", name, err)
				}
				visits.Add(1)
			}
			return nil
		})
	}
	for i, start := 0, time.Now(); i < soakSamples && err == nil && sleep(churning, b.soakTime/soakSamples) == nil; i++ {
		var text string
		text, err = sample(ends)
		fmt.Fprintf(b.log, "%5.0f s %7d connections%s\n", time.Since(start).Seconds(), visits.Load(), text)
	}
	stop()
	if err := errors.Join(err, users.Wait(), ctx.Err()); err != nil {
		return err
	}
	b.note("soak: connections", "%d in %v", visits.Load(), b.soakTime)
	return errors.Join(b.judgeSoak(ctx, ends[0]), b.judgeSoak(ctx, ends[1]))
}

// visit makes one connection, and ends it in one of the ways that peers do.
func visit(client, bridge *process, name string) error {
	sent := make([]byte, 1+rand.N(60_000))
	_, _ = cryptorand.Read(sent) // never fails
	way := rand.N(8)
	if way == 0 { // a probe
		conn, err := net.Dial("tcp", bridge.methods[name][0])
		if err != nil {
			return err
		}
		_, _ = conn.Write(sent[:len(sent)/5])
		return conn.Close()
	}
	conn, err := client.connect(bridge, name)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.Write(sent); err != nil {
		return err
	}
	echoed := io.LimitReader(conn, int64(len(sent)))
	switch way {
	case 1: // a reset in mid-stream
		return conn.SetLinger(0)
	case 2: // a close with the answer unread
		return nil
	case 3, 4:
		echoed, err = conn, conn.CloseWrite()
	}
	got, readErr := io.ReadAll(echoed)
	if err = errors.Join(err, readErr); err == nil && !bytes.Equal(got, sent) {
		err = fmt.Errorf("%d bytes came back as %d others", len(sent), len(got))
	}
	return err
}

// watched is a process and its history. The first sample is from before the load.
type watched struct {
	*process
	name        string
	mebibytes   []float64
	descriptors []int
}

func sample(ends []*watched) (text string, err error) {
	for _, w := range ends {
		u, err := w.usage()
		if err != nil {
			return "", fmt.Errorf("%s: %w", w.name, err)
		}
		w.mebibytes, w.descriptors = append(w.mebibytes, u.resident/mebibyte), append(w.descriptors, u.descriptors)
		text += fmt.Sprintf("   %s %5.1f MiB, %3d descriptors", w.name, u.resident/mebibyte, u.descriptors)
	}
	return text, nil
}

// flat compares the last quarter of a run with the second; the first warms up.
func flat(mebibytes []float64) (early, late float64, ok bool) {
	quarter := len(mebibytes) / 4
	early, late = median(mebibytes[quarter:2*quarter]), median(mebibytes[3*quarter:])
	return early, late, late <= 1.1*early+2
}

func (b *bench) judgeSoak(ctx context.Context, w *watched) (err error) {
	early, late, ok := flat(w.mebibytes[1:])
	b.note("soak: the "+w.name+"'s memory", "%.1f MiB in the second quarter, %.1f in the last", early, late)
	b.require("within 10% and 2 MiB", ok)
	if !ok {
		err = fmt.Errorf("the %s's memory is not flat", w.name)
	}
	for deadline := time.Now().Add(closePatience); ; {
		u, gone := w.usage()
		if gone = errors.Join(gone, sleep(ctx, time.Second)); gone != nil {
			return gone
		}
		if kept := u.descriptors - w.descriptors[0]; kept <= 0 || time.Now().After(deadline) {
			b.note("soak: descriptors that the "+w.name+" kept", "%d", max(0, kept))
			b.require("0", kept <= 0)
			if kept > 0 {
				err = errors.Join(err, fmt.Errorf("the %s kept %d descriptors", w.name, kept))
			}
			return err
		}
	}
}
