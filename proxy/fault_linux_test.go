package proxy

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func descriptors(m *managed) int {
	return len(must(os.ReadDir(fmt.Sprintf("/proc/%d/fd", m.cmd.Process.Pid))))
}

func TestRunningOutOfDescriptors(t *testing.T) {
	bridge, client := launchBridge(t, "null", "ulimit -n 32"), launchClient(t, "null")
	first := client.connect(bridge, "null")
	ping(t, first)
	address, _ := bridge.method("null")
	for range 50 {
		dial(t, address)
	}
	bridge.line("LOG SEVERITY=warning", "too many open files")
	ping(t, first)
	// Silent peers hold every descriptor, and must give up two for each client.
	for range 5 {
		ping(t, client.connect(bridge, "null"))
	}
}

func TestAResetCostsOneConnection(t *testing.T) {
	bridge, client := launchBridge(t, "obfs4,front"), launchClient(t, "obfs4,front")
	kept := client.connect(bridge, "obfs4")
	ping(t, kept)
	before := descriptors(bridge)
	doomed := launchClient(t, "obfs4,front")
	for _, name := range []string{"obfs4", "front"} {
		conn := doomed.connect(bridge, name)
		ping(t, conn)
		must(conn.Write(make([]byte, 100_000)))
	}
	_ = doomed.cmd.Process.Kill() // in mid-stream, so the bridge writes to a dead socket
	eventually(t, "the bridge to free the connections", func() bool { return descriptors(bridge) <= before })
	echoToTheEnd(t, kept, 10_000)
}

// With no file allowed to grow, every write fails as on a full disk.
const fullDisk = "ulimit -f 0"

func TestAFullDisk(t *testing.T) {
	state := t.TempDir()
	at := "STATE_LOCATION=" + state
	launchBridge(t, "null", at, fullDisk).line("SMETHOD-ERROR null", "defconn_state.json")
	if left := must(os.ReadDir(state)); len(left) > 0 {
		t.Fatalf("a first start on a full disk left %v", left)
	}

	_, args := launchBridge(t, "null", at).method("null")
	linePath := filepath.Join(state, "null_bridgeline.txt")
	line := string(must(os.ReadFile(linePath)))
	bridge := launchBridge(t, "null", at, fullDisk, "-enableLogging", "-logLevel=DEBUG", "-traceLog")
	bridge.line("LOG SEVERITY=warning", "cannot write the bridge line")
	if _, again := bridge.method("null"); again != args || string(must(os.ReadFile(linePath))) != line {
		t.Error("the identity or the bridge line's file changed")
	}
	echoToTheEnd(t, launchClient(t, "null", fullDisk, "-enableLogging").connect(bridge, "null"), 100_000)
}

func TestKillWhileStateIsWritten(t *testing.T) {
	const names = "obfs4,null"
	// A start writes four files. Each round kills it as one more name appears.
	for files := 1; files <= 4; files++ {
		state := t.TempDir()
		at := "STATE_LOCATION=" + state
		victim := launch(t, at, "SERVER_TRANSPORTS="+names, "SERVER_BINDADDR=obfs4-127.0.0.1:0,null-127.0.0.1:0",
			"ORPORT="+serve(t, "127.0.0.1", echo), "EXTENDED_SERVER_PORT=")
		for deadline := time.Now().Add(patience); len(must(os.ReadDir(state))) < files; time.Sleep(100 * time.Microsecond) {
			if time.Now().After(deadline) {
				t.Fatalf("file %d never came", files)
			}
		}
		_ = victim.cmd.Process.Kill()
		<-victim.exited
		t.Log("killed with", must(os.ReadDir(state)))

		bridge := launchBridge(t, names, at)
		for name := range strings.SplitSeq(names, ",") {
			_, args := bridge.method(name)
			cert, _, _ := strings.Cut(args, ";")
			if told := victim.output(); strings.Contains(told, "SMETHOD "+name) && !strings.Contains(told, cert) {
				t.Errorf("the cert that tor was told for %s is lost", name)
			}
		}
	}
}

func TestLogsOnAFullDevice(t *testing.T) {
	state := t.TempDir()
	for _, name := range []string{logFileName, "null" + traceFileSuffix} {
		if err := os.Symlink("/dev/full", filepath.Join(state, name)); err != nil {
			t.Fatal(err)
		}
	}
	bridge := launchBridge(t, "null", "STATE_LOCATION="+state, "-enableLogging", "-logLevel=DEBUG", "-traceLog")
	conn := launchClient(t, "null").connect(bridge, "null")
	ping(t, conn)
	bridge.line("LOG SEVERITY=warning", "no space left")
	ping(t, conn)
}
