package netns

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"testing"

	"go.uber.org/goleak"
)

func TestANamespaceHasOnlyALoopbackOfItsOwn(t *testing.T) {
	defer goleak.VerifyNone(t)
	ns, err := New()
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("SKIPPED, so no namespace was tried: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	outside, err := (*Namespace)(nil).Listen(netip.MustParseAddrPort("127.0.0.1:0"))
	if err != nil {
		t.Fatal(err)
	}
	defer outside.Close()
	if conn, err := ns.Dial("tcp", outside.Addr().String()); err == nil {
		conn.Close()
		t.Error("the namespace reached this process's loopback")
	}
	inside, err := ns.Listen(outside.Addr().(*net.TCPAddr).AddrPort())
	if err != nil {
		t.Fatalf("its ports are not its own: %v", err)
	}
	defer inside.Close()
	conn, err := ns.Dial("tcp", inside.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	conn.Close()
	ns.Close()
	goleak.VerifyNone(t)
	if err := ns.Do(func() error { return nil }); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
