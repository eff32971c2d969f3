package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/transports/base"
)

func scrape(s *Set, host string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	s.handler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "http://"+host+"/metrics", nil))
	return answer
}

func TestOneVisitDoesNotShow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSet("1")
		c := s.For("front")
		go s.PublishEachPeriod(t.Context())
		read := func() string { return scrape(s, "127.0.0.1:9052").Body.String() }
		visit := func() {
			c.Open.Add(1)
			c.Connections.Add(1)
			c.Record(base.Frame{Payload: 5 << 20, Padding: 10 << 20})
		}
		empty := read()
		visit()
		time.Sleep(period + time.Second)
		if got := read(); got != empty {
			t.Errorf("one visit shows:\n%s", got)
		}
		for range 19 {
			visit()
		}
		time.Sleep(period - 2*time.Second)
		if got := read(); got != empty {
			t.Errorf("the totals moved within a period:\n%s", got)
		}
		time.Sleep(2 * time.Second)
		for _, want := range []string{
			`chameleon_open_connections{transport="front"} 16`,
			`chameleon_connections_total{transport="front"} 16`,
			`chameleon_payload_bytes_total{transport="front"} 6.7108864e+07`,
			`chameleon_padding_bytes_total{transport="front"} 2.01326592e+08`,
		} {
			if got := read(); !strings.Contains(got, want+"\n") {
				t.Errorf("no %s in:\n%s", want, got)
			}
		}
	})
}

func TestTheDaysCountIsBinnedAndDelayed(t *testing.T) {
	s, sent := NewSet("1"), int64(byteBin+5)
	s.ShowDay(2e8, func() int64 { return sent })
	want := func(line string) {
		t.Helper()
		if got := scrape(s, "localhost").Body.String(); !strings.Contains(got, "\n"+line+"\n") {
			t.Errorf("no %s in:\n%s", line, got)
		}
	}
	want("chameleon_day_budget_bytes 2e+08")
	sent = 2e8
	want("chameleon_day_sent_bytes 6.7108864e+07")
	s.publish()
	want("chameleon_day_sent_bytes 2e+08")

	s = NewSet("1")
	s.ShowDay(0, func() int64 { return 5 })
	if want("chameleon_day_sent_bytes 0"); strings.Contains(scrape(s, "localhost").Body.String(), "budget") {
		t.Error("a budget shows without a limit")
	}
}

func TestLoopbackOnly(t *testing.T) {
	for text, ok := range map[string]bool{
		"127.0.0.1:9052": true, "[::1]:9052": true,
		":9052": false, "0.0.0.0:9052": false, "192.0.2.1:9052": false, "example.com:9052": false,
	} {
		if _, err := ParseAddress(text); (err == nil) != ok {
			t.Errorf("%s: %v", text, err)
		}
		if status := scrape(NewSet("1"), text).Code; (status == http.StatusOK) != ok {
			t.Errorf("Host %s: status %d", text, status)
		}
	}
}

func TestAHostWithoutAPort(t *testing.T) {
	for host, ok := range map[string]bool{"localhost": true, "127.0.0.1": true, "[::1]": true, "example.com": false} {
		if status := scrape(NewSet("1"), host).Code; (status == http.StatusOK) != ok {
			t.Errorf("Host %s: status %d", host, status)
		}
	}
}
