//go:build unix

package relay

import (
	"net"
	"testing"
	"time"
)

func TestASocketIsAwaitedUntilDataItsEndOrADeadline(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer near.Close()
	far, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	await, one := awaitSocket(near), make([]byte, 1)
	for _, c := range []struct {
		name  string
		event func()
		reads int
	}{
		{"data", func() { _, _ = far.Write([]byte("ab")) }, 2},
		{"a deadline", func() { near.SetReadDeadline(time.Now()) }, 0},
		{"the end", func() { far.Close() }, 0},
	} {
		near.SetReadDeadline(time.Time{})
		happened := make(chan struct{})
		time.AfterFunc(20*time.Millisecond, func() {
			close(happened)
			c.event()
		})
		await()
		select {
		case <-happened:
		default:
			t.Fatalf("the wait ended before %s", c.name)
		}
		for range c.reads {
			await() // what is left raises no new event
			if _, err := near.Read(one); err != nil {
				t.Fatal(err)
			}
		}
	}
	if n := testing.AllocsPerRun(100, await); n > 0 {
		t.Errorf("%v allocations for a wait", n)
	}
}
