package proxy

import (
	"io"
	"os"
	"testing"
)

func TestTheLimitsHoldOnAClientOfTor(t *testing.T) {
	avoidMidnight()
	bridge, client := launchBridge(t, "obfs4"), launchClient(t, "obfs4", "-maxPerDay=0.001")
	conn := client.connect(bridge, "obfs4")
	go pourZeros(conn)
	if n, err := io.Copy(io.Discard, io.LimitReader(conn, 2e6)); n > 1e6 || os.IsTimeout(err) {
		t.Errorf("%d bytes passed: %v", n, err)
	}
	client.line("LOG SEVERITY=warning", "GB are spent")
}
