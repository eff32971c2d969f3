package traceplay

import (
	"context"
	"crypto/rand"
	"io"
	"net"
	"sync"
	"time"
)

type token [16]byte

// orPort takes the bridge's connections. Each begins with a token, which tells
// whose it is. That is a lone cell, and so starts no defense.
type orPort struct {
	listener net.Listener
	running  sync.WaitGroup
	waiting  sync.Map // token to chan net.Conn
}

func listenOR() (*orPort, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	o := &orPort{listener: listener}
	o.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			o.running.Go(func() { o.handOver(conn) })
		}
	})
	return o, nil
}

func (o *orPort) close() {
	o.listener.Close()
	o.running.Wait()
}

func (o *orPort) handOver(conn net.Conn) {
	var t token
	conn.SetReadDeadline(time.Now().Add(time.Minute))
	_, _ = io.ReadFull(conn, t[:]) // a short token matches none
	conn.SetReadDeadline(time.Time{})
	if owner, ok := o.waiting.LoadAndDelete(t); ok {
		owner.(chan net.Conn) <- conn
	} else {
		conn.Close()
	}
}

// farEnd returns the bridge's end of a client's connection.
func (o *orPort) farEnd(ctx context.Context, client net.Conn) (net.Conn, error) {
	var t token
	rand.Read(t[:])
	found := make(chan net.Conn, 1)
	o.waiting.Store(t, found)
	_, err := client.Write(t[:])
	if err == nil {
		select {
		case conn := <-found:
			return conn, nil
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if _, unclaimed := o.waiting.LoadAndDelete(t); !unclaimed {
		(<-found).Close()
	}
	return nil, err
}
