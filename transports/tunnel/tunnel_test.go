package tunnel

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/transports/base"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestOnlyClientsAreAcceptedAndTheyOutliveTheListener(t *testing.T) {
	for _, spec := range []string{"obfs4", "null"} {
		ctx, cancel := context.WithCancel(t.Context())
		l := must(Listen(ctx, spec, "127.0.0.1:0", t.TempDir()))
		silent := must(net.Dial("tcp", l.Addr().String()))
		client := must(Dial(ctx, l.BridgeLine()))
		bridge := must(l.AcceptContext(ctx))
		cancel()
		if _, err := l.AcceptContext(ctx); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: accepting past the context: %v", spec, err)
		}
		unaccepted := must(Dial(t.Context(), l.BridgeLine()))
		l.Close()
		if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("%s: accepting after Close: %v", spec, err)
		}
		for _, dropped := range []net.Conn{silent, unaccepted} {
			if heard, _ := io.ReadAll(dropped); len(heard) > 0 {
				t.Errorf("%s: a dropped peer heard %q", spec, heard)
			}
			dropped.Close()
		}
		must(io.WriteString(client, "still here"))
		_ = client.CloseWrite()
		if got := must(io.ReadAll(bridge)); string(got) != "still here" {
			t.Errorf("%s: got %q", spec, got)
		}
		bridge.Close()
		client.Close()
	}
}

func TestContextEndsADialThatGetsNoAnswer(t *testing.T) {
	l := must(Listen(t.Context(), "null", "127.0.0.1:0", t.TempDir()))
	defer l.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	other := must(Listen(t.Context(), "null", "127.0.0.1:0", t.TempDir()))
	defer other.Close()
	wrongCert := strings.Replace(other.BridgeLine(), other.Addr().String(), l.Addr().String(), 1)
	if _, err := Dial(ctx, wrongCert); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestMistakesAreConfigErrors(t *testing.T) {
	check := func(text string, err error) {
		if _, ok := errors.AsType[*base.ConfigError](err); !ok {
			t.Errorf("%q: got %v", text, err)
		}
	}
	for _, line := range []string{"", "127.0.0.1:1", "frnt 127.0.0.1:1", "front 127.0.0.1:1"} {
		_, err := Dial(t.Context(), line)
		check(line, err)
	}
	for _, spec := range []string{"", "front w-min", "front w-min=x"} {
		_, err := Listen(t.Context(), spec, "127.0.0.1:0", t.TempDir())
		check(spec, err)
	}
}
