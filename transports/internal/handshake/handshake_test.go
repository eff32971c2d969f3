package handshake

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/common/elligator"
	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/replay"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testHold is how long obfs4proxy 0.0.14 holds a probe with testServer's seed.
const testHold = 52 * time.Second

func testServer(t testing.TB, replays *replay.Filter) *Server {
	t.Helper()
	id, err := identity.Load("", "obfs4", options.Args{
		"node-id": strings.Repeat("04", 20), "private-key": strings.Repeat("03", 32), "drbg-seed": strings.Repeat("06", 24),
	})
	if err != nil {
		t.Fatal(err)
	}
	return NewServer(id, replays)
}

func requestAt(s *Server, hour int64) []byte {
	key := elligator.Generate()
	return s.signer.flight(key.Representative[:], hour, nil)
}

// probe sends pieces a second apart. It returns the answer, and how long the
// server took to close.
func probe(ctx context.Context, s *Server, pieces ...[]byte) (answer []byte, held time.Duration, err error) {
	near, far := net.Pipe()
	start, result, sent := time.Now(), make(chan error), make(chan struct{})
	go func() {
		_, err := s.Accept(ctx, far, nil)
		if err == nil {
			_ = far.Close()
		}
		result <- err
	}()
	go func() {
		defer close(sent)
		for _, piece := range pieces {
			if _, err := near.Write(piece); err != nil {
				return
			}
			time.Sleep(time.Second)
		}
	}()
	answer, _ = io.ReadAll(near)
	held = time.Since(start)
	<-sent
	return answer, held, <-result
}

func wantSilence(t *testing.T, what string, s *Server, pieces ...[]byte) {
	t.Helper()
	if answer, held, err := probe(t.Context(), s, pieces...); err == nil || len(answer) > 0 || held != testHold {
		t.Errorf("%s: %d bytes in answer, closed after %v, error %v", what, len(answer), held, err)
	}
}

func TestLinkOpensAndOutlivesItsDeadlines(t *testing.T) {
	for _, padding := range []int{0, 532, framing.MaxPayload - 4} {
		synctest.Test(t, func(t *testing.T) {
			s := testServer(t, nil)
			near, far := net.Pipe()
			ctx, cancel := context.WithCancel(t.Context())
			accepted := make(chan *Session)
			go func() {
				session, _ := s.Accept(ctx, far, func(e *framing.Encoder) []byte { return e.Append(nil, 9, []byte("down"), padding) })
				accepted <- session
			}()
			client, err := Client(ctx, near, s.cert)
			server := <-accepted
			cancel()
			if err != nil || server == nil {
				t.Fatal(err)
			}
			if f, n, err := client.Decoder.Decode(client.Early); err != nil || n != len(client.Early) || string(f.Payload) != "down" {
				t.Fatalf("inline frame: %v, %v", f, err)
			}
			time.Sleep(time.Hour)
			go func() {
				_, _ = near.Write(client.Encoder.Append(nil, 0, []byte("up"), 0))
				_ = near.Close()
			}()
			wire, _ := io.ReadAll(far)
			if f, _, err := server.Decoder.Decode(wire); err != nil || string(f.Payload) != "up" {
				t.Fatalf("an hour later: %v, %v", f, err)
			}
		})
	}
}

// The trailer comes from a separate signer, written in Python, for the hour at
// which a bubble's clock starts. The request is the shortest there is.
func TestKnownRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		trailer, _ := hex.DecodeString("4900892752e797ad374aa69603e48099eda8bc052461970acf471acc511af1b5")
		if _, _, err := probe(t.Context(), testServer(t, nil), slices.Concat(bytes.Repeat([]byte{5}, 32), make([]byte, 77), trailer)); err != nil {
			t.Error(err)
		}
	})
}

func TestFlightSizesSpanTheRange(t *testing.T) {
	s := testServer(t, nil)
	for _, frames := range []int{0, 45, 557} {
		low, high := 1<<20, 0
		for range 1000 {
			n := len(s.signer.flight(make([]byte, 64), 0, make([]byte, frames)))
			low, high = min(low, n), max(high, n)
		}
		if floor := max(141, 96+frames); low < floor || low > floor+200 || high > 8192 || high < 7992 {
			t.Errorf("with %d bytes of frames: sizes %d to %d", frames, low, high)
		}
	}
}

func TestEveryFailureLooksTheSame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := testServer(t, nil)
		noise := make([]byte, 1<<20)
		_, _ = rand.Read(noise)
		badMAC := requestAt(s, currentHour())
		badMAC[len(badMAC)-1] ^= 1
		wantSilence(t, "stalled", s)
		wantSilence(t, "HTTP", s, []byte("GET / HTTP/1.0\r\n\r\n"))
		for _, n := range []int{140, 141, 8191, 8192, 8193, len(noise)} {
			wantSilence(t, "noise", s, noise[:n])
		}
		wantSilence(t, "bad MAC", s, badMAC)
		wantSilence(t, "cut short", s, badMAC[:len(badMAC)-1])
		wantSilence(t, "trailing byte", s, append(requestAt(s, currentHour()), 0))
		wantSilence(t, "low-order key", s, s.signer.flight(make([]byte, keySize), currentHour(), nil))
		wantSilence(t, "dripping", s, slices.Collect(slices.Chunk(requestAt(s, currentHour()), 1))...)
		wantSilence(t, "valid, after the deadline", s, append(make([][]byte, 31), requestAt(s, currentHour()))...)
	})
}

func TestReplaysGetNoAnswerOnAnyPort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := replay.NewFilter()
		a, b := testServer(t, shared), testServer(t, shared)
		request := requestAt(a, currentHour()+1) // valid for longest
		if _, _, err := probe(t.Context(), a, request[:100], request[100:]); err != nil {
			t.Fatal(err)
		}
		for range 9 {
			wantSilence(t, "same port", a, request)
			wantSilence(t, "other port", b, request)
			time.Sleep(25 * time.Minute)
		}
	})
}

func TestClockSkewAndTheHourBoundary(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := testServer(t, nil)
		for skew := int64(-1); skew <= 1; skew++ {
			hour := currentHour() + skew
			answer, _, err := probe(t.Context(), s, requestAt(s, hour))
			if err != nil || !bytes.HasSuffix(answer, s.signer.mac(answer[:len(answer)-macSize], hour)) {
				t.Errorf("skew %d: no answer under the client's hour: %v", skew, err)
			}
		}
		wantSilence(t, "two hours behind", s, requestAt(s, currentHour()-2))
		wantSilence(t, "two hours ahead", s, requestAt(s, currentHour()+2))

		time.Sleep(time.Until(time.Unix((currentHour()+1)*3600-1, 0)))
		near, far := net.Pipe()
		time.AfterFunc(2*time.Second, func() { _, _ = s.Accept(t.Context(), far, nil) })
		if _, err := Client(t.Context(), near, s.cert); err != nil {
			t.Errorf("across the hour: %v", err)
		}
	})
}

func TestContextEndsTheWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := testServer(t, nil)
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		if _, held, err := probe(ctx, s, make([]byte, 9000)); held != 5*time.Second || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("server: %v, %v", held, err)
		}
		near, _ := net.Pipe()
		if _, err := Client(ctx, near, s.cert); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("client: %v", err)
		}
	})
}

func TestClientRefusesBadBridges(t *testing.T) {
	s := testServer(t, nil)
	head := bytes.Repeat([]byte{7}, keySize+authSize)
	for want, answer := range map[string]func() []byte{
		"timeout":     func() []byte { return nil },
		"no mark":     func() []byte { return make([]byte, 9000) },
		"MAC":         func() []byte { return s.signer.flight(head, 0, nil) },
		"private key": func() []byte { return s.signer.flight(head, currentHour(), nil) },
	} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			go func() {
				_, _ = readRequest(far, s.signer)
				_, _ = far.Write(answer())
			}()
			if _, err := Client(t.Context(), near, s.cert); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "wrong cert, or a clock") {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

// FuzzReaders checks that a signed message is found exactly when its size is
// legal, however it is cut, and that unsigned bytes never are.
func FuzzReaders(f *testing.F) {
	for _, size := range []int{0, 63, 64, 108, 109, 8160, 8161} {
		f.Add(make([]byte, size), size%2 == 0)
	}
	s := testServer(f, nil)
	f.Fuzz(func(t *testing.T, body []byte, drip bool) {
		body = append(body, make([]byte, max(0, keySize-len(body)))...)
		signed := slices.Concat(body, s.signer.mark(body), make([]byte, macSize))
		reader := func(data []byte) io.Reader {
			if drip {
				return iotest.OneByteReader(bytes.NewReader(data))
			}
			return iotest.DataErrReader(bytes.NewReader(data))
		}
		request, _ := readRequest(reader(signed), s.signer)
		if legal := len(signed) >= 141 && len(signed) <= 8192; legal != bytes.Equal(request, signed) {
			t.Errorf("request of %d bytes: read %d", len(signed), len(request))
		}
		response, _, _ := readResponse(reader(append(signed, "frames"...)), s.signer)
		if legal := len(signed) >= 96 && len(signed) <= 8192; legal != bytes.Equal(response, signed) {
			t.Errorf("response of %d bytes: read %d", len(signed), len(response))
		}
		if request, _ := readRequest(reader(body), s.signer); request != nil {
			t.Error("found a mark in unsigned bytes")
		}
	})
}
