package obfs4

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/drbg"
	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

func TestEveryModeCarriesEverySize(t *testing.T) {
	for mode := range iatParanoid + 1 {
		for _, size := range []int{1, 1427, 1428, 2048, 65642, 65643, 200_000} {
			synctest.Test(t, func(t *testing.T) {
				var sent, received, wire atomic.Int64
				client, bridge := pipeLink(t, base.Host{BiasedLengths: size%2 == 1, OnFrame: func(f base.Frame) {
					if n := int64(f.Payload + f.Padding); f.Sent {
						sent.Add(int64(f.Payload))
						wire.Add(n)
					} else {
						received.Add(int64(f.Payload))
						wire.Add(-n)
					}
				}}, mode)
				go func() { _, _ = io.Copy(bridge, bridge) }()
				want := randomBytes(size)
				go func() { _, _ = client.Write(want) }()
				check(t, client.SetReadDeadline(time.Now().Add(time.Hour)))
				if got, _ := io.ReadAll(client); !bytes.Equal(got, want) {
					t.Errorf("mode %d: %d of %d bytes came back", mode, len(got), size)
				}
				if sent.Load() != int64(2*size) || received.Load() != int64(2*size) || wire.Load() != 0 {
					t.Errorf("OnFrame saw %d sent, %d received, %d unaccounted for", sent.Load(), received.Load(), wire.Load())
				}
				if !slices.Equal(client.shape.Load().lengths.upTo, bridge.shape.Load().lengths.upTo) {
					t.Error("the client did not take the bridge's seed")
				}
			})
		}
	}
}

// recorder keeps the size of each write.
type recorder struct {
	net.Conn
	sizes []int
}

func (r *recorder) Write(p []byte) (int, error) {
	r.sizes = append(r.sizes, len(p))
	return len(p), nil
}

func TestWritesFollowTheTable(t *testing.T) {
	for _, c := range []struct {
		mode            iatMode
		length, payload int
		want            []int
	}{
		{iatNone, 500, 2000, []int{2*1448 + 500}},
		{iatNone, 121, 100, []int{121}},
		{iatNone, 130, 100, []int{121 + 1448 + 9 + 21}},
		{iatNone, 0, 100, []int{1448}},
		{iatPaced, 500, 2000, []int{1448, 1448, 500}},
		{iatParanoid, 500, 1000, []int{500, 500, 500}},
		{iatParanoid, 0, 100, []int{1448}},
	} {
		synctest.Test(t, func(t *testing.T) {
			sizes, took := recordWrite(t, c.mode, c.length, c.payload)
			if !slices.Equal(sizes, c.want) || took != time.Duration(min(int(c.mode), 1)*len(sizes))*time.Millisecond {
				t.Errorf("%+v: writes of %v in %v", c, sizes, took)
			}
		})
	}
}

func recordWrite(t *testing.T, mode iatMode, length, payload int) ([]int, time.Duration) {
	t.Helper()
	r, start := &recorder{}, time.Now()
	c := &conn{endpoint: &endpoint{}, raw: r, mode: mode, out: outbound{encoder: framing.NewEncoder(framing.Key{})}}
	c.shape.Store(&shape{table{[]int{length}, []float64{1}}, table{[]int{10}, []float64{1}}, drbg.System()})
	_, err := c.Write(make([]byte, payload))
	check(t, err)
	return r.sizes, time.Since(start)
}

func TestParanoidBurstsEndOnTinyLengths(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for length := 1; length <= 45; length++ {
			if sizes, _ := recordWrite(t, iatParanoid, length, 536); len(sizes)*length > (maxTopUps+1)*1500 {
				t.Errorf("length %d: %d writes", length, len(sizes))
			}
		}
	})
}

func TestFramesBehindTheResponseNeedNoFurtherBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, bridge := pipeLink(t, base.Host{}, iatNone)
		unknown := bridge.out.encoder.Append(client.in.sealed, 200, []byte("dropped"), 0)
		client.in.sealed = bridge.out.encoder.Append(unknown, kindPayload, []byte("early"), 0)
		if got, err := io.ReadAll(iotest.OneByteReader(io.LimitReader(client, 5))); string(got) != "early" {
			t.Errorf("%q, %v", got, err)
		}
	})
}

func TestDeadlines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, bridge := pipeLink(t, base.Host{}, iatNone)
		wire, got := client.out.encoder.Append(nil, kindPayload, []byte("drip"), 0), make([]byte, 9)
		for i := range wire {
			go func() { _, _ = client.raw.Write(wire[i : i+1]) }()
			check(t, bridge.SetReadDeadline(time.Now().Add(time.Second)))
			n, err := bridge.Read(got)
			if last := i == len(wire)-1; last && string(got[:n]) != "drip" || !last && !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatalf("byte %d: %q, %v", i, got[:n], err)
			}
		}
		for _, deadline := range []time.Time{time.Now().Add(time.Second), {}} {
			check(t, client.SetWriteDeadline(deadline))
			if _, err := client.Write(got); !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("writing to a stalled peer: %v", err)
			}
		}
	})
}

func TestDamageComesAfterTheGoodBytes(t *testing.T) {
	for want, tail := range map[error][]byte{framing.ErrForged: randomBytes(1448), io.ErrUnexpectedEOF: {1, 2, 3}} {
		synctest.Test(t, func(t *testing.T) {
			client, bridge := pipeLink(t, base.Host{}, iatNone)
			go func() {
				_, _ = client.raw.Write(append(client.out.encoder.Append(nil, kindPayload, []byte("good"), 0), tail...))
				_ = client.Close()
			}()
			if got, err := io.ReadAll(bridge); string(got) != "good" || !errors.Is(err, want) {
				t.Errorf("%q, %v, want %v", got, err, want)
			}
		})
	}
}

func TestCloseWriteLeavesTheOtherDirection(t *testing.T) {
	near, far := tcpPipe(t)
	client, bridge := link(t, testServer(t, base.Host{}, iatNone), near, far)
	transfer(t, client, bridge, 5000)
	go func() { _ = client.CloseWrite() }()
	if rest, err := io.ReadAll(bridge); len(rest) > 0 || err != nil {
		t.Fatalf("%d more bytes, %v", len(rest), err)
	}
	transfer(t, bridge, client, 1<<20)
}

func TestCloseDeliversDespiteUnreadBytes(t *testing.T) {
	near, far := tcpPipe(t)
	client, bridge := link(t, testServer(t, base.Host{}, iatNone), near, far)
	_, err := bridge.Write([]byte("never read"))
	check(t, err)
	want := randomBytes(4 << 20)
	go func() {
		_, _ = client.Write(want)
		_ = client.Close()
	}()
	if got, err := io.ReadAll(bridge); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%d of %d bytes, %v", len(got), len(want), err)
	}
}

// neverHalfClosed is a pipe whose peer ignores the end of the stream.
type neverHalfClosed struct{ net.Conn }

func (neverHalfClosed) CloseWrite() error { return nil }

func TestCloseInterruptsCallsAndLingersBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		client, _ := link(t, testServer(t, base.Host{}, iatNone), neverHalfClosed{near}, far)
		results, start := make(chan error), time.Now()
		for _, call := range []func([]byte) (int, error){client.Read, client.Write} {
			go func() {
				_, err := call(make([]byte, 1))
				results <- err
			}()
		}
		synctest.Wait()
		check(t, client.Close())
		if a, b := <-results, <-results; !errors.Is(a, net.ErrClosed) || !errors.Is(b, net.ErrClosed) || time.Since(start) > 0 {
			t.Errorf("%v, %v after %v", a, b, time.Since(start))
		}
		if _, _ = io.Copy(io.Discard, far); time.Since(start) != linger {
			t.Errorf("closed after %v", time.Since(start))
		}
	})
}

func TestIdleConnectionsAreSmall(t *testing.T) {
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	synctest.Test(t, func(t *testing.T) {
		const links = 50
		s, data, before := testServer(t, base.Host{}, iatNone), make([]byte, 20_000), heap()
		for range links {
			near, far := net.Pipe()
			client, bridge := link(t, s, near, far)
			for _, c := range []*conn{client, bridge} {
				go func() { _, _ = io.Copy(io.Discard, iotest.OneByteReader(c)) }()
				go func() { _, _ = c.Write(data) }()
			}
		}
		synctest.Wait()
		// io.Discard lends each reader 8 KiB; the pipe is counted too.
		each := (heap()-before)/(2*links) - 8192
		if t.Logf("%d bytes an end", each); each > 10<<10 {
			t.Error("an idle connection holds a large buffer")
		}
	})
}

func TestOptions(t *testing.T) {
	cert := testServer(t, base.Host{}, iatNone).BridgeArgs()["cert"]
	for want, args := range map[string]options.Args{
		`iat-mode: "3" is not allowed; it takes a whole number from 0 to 2`: {iatOption: "3"},
		"did you mean iat-mode?": {"iatmode": "1"},
		"is missing":             {"node-id": strings.Repeat("0", 40)},
	} {
		_, serverErr := New().NewServer(base.Host{StateDir: t.TempDir()}, args)
		_, clientErr := New().NewClient(base.Host{}).Dial(t.Context(), nil, "", args)
		for _, err := range []error{serverErr, clientErr} {
			if _, ok := errors.AsType[*base.ConfigError](err); !ok || !strings.Contains(err.Error(), want) {
				t.Errorf("%v: %v", args, err)
			}
		}
	}
	if mode, err := resolveMode(ClientOptions(), options.Args{"cert": cert}); mode != iatNone || err != nil {
		t.Errorf("a line without iat-mode: %v, %v", mode, err)
	}
}

func TestStoredModeIsTheDefault(t *testing.T) {
	host, keys := base.Host{StateDir: t.TempDir()}, bridgeOptions(0)
	state := `{"iat-mode":2,"node-id":"` + keys["node-id"] + `","private-key":"` + keys["private-key"] + `","drbg-seed":"` + keys["drbg-seed"] + `"}`
	check(t, os.WriteFile(filepath.Join(host.StateDir, "obfs4_state.json"), []byte(state), 0o600))
	for want, args := range map[string]options.Args{"2": nil, "0": {iatOption: "0"}} {
		s, err := New().NewServer(host, args)
		if check(t, err); s.BridgeArgs()[iatOption] != want {
			t.Errorf("%v: %v", args, s.BridgeArgs())
		}
	}
}
