package packetlink

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

func endIn(t *testing.T, open func(uint16, string) (End, error)) (ns *netns.Namespace, end End) {
	ns, err := netns.New()
	if err == nil {
		t.Cleanup(ns.Close)
		err = ns.Do(func() (err error) { end, err = open(7, "cubic"); return err })
	}
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("SKIPPED, so no link of packets was tried: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	return ns, end
}

func congestionOf(conn net.Conn) (name string) {
	raw, _ := conn.(*net.TCPConn).SyscallConn()
	_ = raw.Control(func(fd uintptr) { name, _ = unix.GetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION) })
	return strings.TrimRight(name, "\x00")
}

func TestTheKernelsTCPRepairsWhatTheLinkLoses(t *testing.T) {
	access, near := endIn(t, ClientEnd)
	core, far := endIn(t, BridgeEnd)
	link := Start(near, far, tap.Path{Delay: ms, Congestion: "cubic", Loss: 0.03})
	defer link.Close()
	listener, err := core.Listen(netip.AddrPortFrom(far.BridgeAddress(), 443))
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	client, err := access.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	sent := make([]byte, 2<<20)
	_, _ = rand.Read(sent)
	go func() { _, _ = client.Write(sent); _ = client.(*net.TCPConn).CloseWrite() }()
	bridge, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer bridge.Close()
	if got, err := io.ReadAll(bridge); !bytes.Equal(got, sent) {
		t.Fatalf("%d bytes came: %v", len(got), err)
	}
	if a, b := congestionOf(client), congestionOf(bridge); a != "cubic" || b != "cubic" {
		t.Errorf("the ends run %q and %q", a, b)
	}
	var fresh, payload int
	for _, p := range link.Take() {
		if p.Dir == trace.Up {
			fresh, payload = fresh+p.Bytes, payload+p.Length-len(p.Headers)
		}
	}
	if fresh != len(sent) || payload <= fresh {
		t.Errorf("of %d bytes, the observer counted %d, and %d with repeats", len(sent), fresh, payload)
	}
}
