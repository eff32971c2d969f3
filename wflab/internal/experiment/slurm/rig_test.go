//go:build cluster

package slurm_test

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// The timeouts are short, so that a dead node is noticed within seconds.
const configuration = `ClusterName=test
SlurmctldHost=HOST(127.0.0.1)
SlurmUser=USER
SlurmdUser=USER
AuthInfo=socket=DIR/munge.socket,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
SlurmdTimeout=10
BatchStartTimeout=2
ReturnToService=2
StateSaveLocation=DIR/state
SlurmctldPidFile=DIR/controller.pid
SlurmdPidFile=DIR/%n.pid
SlurmdSpoolDir=DIR/%n
PartitionName=main Nodes=ALL Default=YES State=UP
`

// cluster is a controller and two nodes of one core, on loopback.
type cluster struct {
	t     *testing.T
	dir   string
	nodes map[string]*exec.Cmd
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func freePort() int {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

// startCluster adds the settings to slurm.conf.
func startCluster(t *testing.T, settings ...string) *cluster {
	c := &cluster{t: t, dir: must(os.MkdirTemp("", "slurm")), nodes: map[string]*exec.Cmd{}}
	t.Cleanup(func() { _ = os.RemoveAll(c.dir) })
	host, _, _ := strings.Cut(must(os.Hostname()), ".")
	text := strings.NewReplacer("HOST", host, "USER", must(user.Current()).Username, "DIR", c.dir).Replace(configuration)
	text += fmt.Sprintf("SlurmctldPort=%d\n%s\n", freePort(), strings.Join(settings, "\n"))
	for _, node := range []string{"a", "b"} {
		text += fmt.Sprintf("NodeName=%s NodeHostname=%s NodeAddr=127.0.0.1 Port=%d CPUs=1\n", node, host, freePort())
	}
	for name, content := range map[string]string{"slurm.conf": text, "munge.key": rand.Text() + rand.Text()} {
		if err := os.WriteFile(filepath.Join(c.dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("SLURM_CONF", filepath.Join(c.dir, "slurm.conf"))
	t.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin")
	munge := c.dir + "/munge."
	c.daemon("munged", "--foreground", "--force", "--key-file="+munge+"key", "--socket="+munge+"socket", "--pid-file="+munge+"pid", "--seed-file="+munge+"seed")
	c.await("munge's socket", func() bool { _, err := os.Stat(munge + "socket"); return err == nil })
	c.daemon("slurmctld", "-D")
	c.startNode("a")
	c.startNode("b")
	c.await("two idle nodes", func() bool { return c.ask("sinfo", "--noheader", "--format=%D %T") == "2 idle" })
	t.Cleanup(func() { c.ask("scancel", "--partition=main") })
	return c
}

func (c *cluster) daemon(name string, args ...string) *exec.Cmd {
	var log strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Stderr, cmd.WaitDelay = &log, time.Second
	if err := cmd.Start(); err != nil {
		c.t.Fatalf("%v; make cluster-test installs it", err)
	}
	c.t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		if c.t.Failed() {
			c.t.Logf("%s:\n%s", name, &log)
		}
	})
	return cmd
}

func (c *cluster) startNode(name string) { c.nodes[name] = c.daemon("slurmd", "-D", "-N", name) }

// killNodeOf ends, without warning, a running job and the daemons of its node.
func (c *cluster) killNodeOf(job, node string) {
	victims := []int{c.nodes[node].Process.Pid}
	listing := c.ask("env", "SLURMD_NODENAME="+node, "scontrol", "listpids", job)
	for line := range strings.Lines(listing) {
		if pid, err := strconv.Atoi(strings.Fields(line)[0]); err == nil && pid > 1 {
			victims = append(victims, pid)
		}
	}
	if len(victims) == 1 {
		c.t.Fatalf("job %s has no process: %s", job, listing)
	}
	// The job's own daemon is the parent of its first process.
	_, status, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", victims[1])))), "PPid:")
	parent := must(strconv.Atoi(strings.Fields(status)[0]))
	if name := string(must(os.ReadFile(fmt.Sprintf("/proc/%d/comm", parent)))); name != "slurmstepd\n" {
		c.t.Fatalf("the parent of job %s is %s", job, name)
	}
	for _, pid := range append([]int{parent}, victims...) {
		_ = syscall.Kill(pid, syscall.SIGKILL)
	}
}

func (c *cluster) ask(name string, args ...string) string {
	out, _ := exec.Command(name, args...).Output()
	return strings.TrimSpace(string(out))
}

func (c *cluster) await(what string, ready func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !ready(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("waited in vain for %s", what)
		}
	}
}
