//go:build linux

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"time"
)

const (
	rounds = 5
	chunk  = 256 << 10
)

// contender is one program as both client and bridge, and its result in each round.
type contender struct {
	client, bridge            *process
	speed                     []float64 // MB a second
	perCore, bothPerCore      []float64 // MB for a second of the bridge's CPU, and of both ends'
	connects, connectsPerCore []float64
}

func (b *bench) newContender(ctx context.Context, program string) (c *contender, err error) {
	c = new(contender)
	if c.bridge, err = b.launchBridge(ctx, program, "obfs4", answer); err == nil {
		c.client, err = b.launch(ctx, program, nil, "TOR_PT_CLIENT_TRANSPORTS=obfs4")
	}
	return c, err
}

// obfs4 lets the two programs take turns, so that other load falls on both.
func (b *bench) obfs4(ctx context.Context) error {
	ours, err := b.newContender(ctx, b.proxy)
	if err != nil {
		return err
	}
	debian, err := b.newContender(ctx, b.debian)
	if err != nil {
		return err
	}
	for range rounds {
		for _, c := range []*contender{ours, debian} {
			if err := errors.Join(c.download(b.scaled(500e6)), c.shakeHands(b.scaled(1000))); err != nil {
				return err
			}
		}
	}
	compare := func(measure string, ours, debian []float64) float64 {
		ratio := median(ours) / median(debian)
		b.note(measure, "%.0f against Debian's %.0f: %.2f×", median(ours), median(debian), ratio)
		return ratio
	}
	b.judge("2×", compare("obfs4: one stream, MB/s", ours.speed, debian.speed) >= 2)
	b.judge("1×", compare("obfs4: handshakes a second", ours.connects, debian.connects) >= 1)
	compare("obfs4: MB for a second of the bridge's CPU", ours.perCore, debian.perCore)
	compare("obfs4: handshakes for a second of both ends' CPU", ours.connectsPerCore, debian.connectsPerCore)
	return nil
}

// ask is a request for size bytes, which answer serves.
func ask(size int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(size)) }

func answer(conn net.Conn) {
	request := make([]byte, 8)
	if _, err := io.ReadFull(conn, request); err != nil {
		return
	}
	size := int(binary.BigEndian.Uint64(request))
	if pour(conn, make([]byte, min(size, chunk)), size) == nil {
		_, _ = conn.Read(request) // the client closes first
	}
}

func pour(conn net.Conn, data []byte, size int) error {
	for ; size > 0; size -= len(data) {
		if _, err := conn.Write(data[:min(size, len(data))]); err != nil {
			return err
		}
	}
	return nil
}

func drain(conn net.Conn, room []byte, size int) error {
	for ; size > 0; size -= len(room) {
		if _, err := io.ReadFull(conn, room[:min(size, len(room))]); err != nil {
			return err
		}
	}
	return nil
}

func (c *contender) download(size int) error {
	conn, err := c.client.connect(c.bridge, "obfs4")
	if err != nil {
		return err
	}
	defer conn.Close()
	bridgeBefore, bothBefore, err := c.cpu()
	if err != nil {
		return err
	}
	start := time.Now()
	if _, err := conn.Write(ask(size)); err != nil {
		return err
	}
	if err := drain(conn, make([]byte, chunk), size); err != nil {
		return err
	}
	c.speed = append(c.speed, float64(size)/1e6/time.Since(start).Seconds())
	bridge, both, err := c.cpu()
	c.perCore = append(c.perCore, float64(size)/1e6/(bridge-bridgeBefore).Seconds())
	c.bothPerCore = append(c.bothPerCore, float64(size)/1e6/(both-bothBefore).Seconds())
	return err
}

func (c *contender) shakeHands(count int) error {
	_, before, err := c.cpu()
	if err != nil {
		return err
	}
	start := time.Now()
	for range count {
		conn, err := c.client.connect(c.bridge, "obfs4")
		if err != nil {
			return err
		}
		if _, err = conn.Write(ask(1)); err == nil {
			err = drain(conn, make([]byte, 1), 1)
		}
		conn.Close()
		if err != nil {
			return err
		}
	}
	c.connects = append(c.connects, float64(count)/time.Since(start).Seconds())
	_, after, err := c.cpu()
	c.connectsPerCore = append(c.connectsPerCore, float64(count)/(after-before).Seconds())
	return err
}

func (c *contender) cpu() (ofBridge, ofBoth time.Duration, err error) {
	client, clientErr := c.client.usage()
	bridge, err := c.bridge.usage()
	return bridge.cpu, client.cpu + bridge.cpu, errors.Join(clientErr, err)
}
