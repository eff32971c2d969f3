package beat

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestEveryAlarmRingsAndNoneEarly(t *testing.T) {
	var (
		b       Beat
		senders sync.WaitGroup
	)
	for seed := range uint64(50) {
		senders.Go(func() {
			a, random := NewAlarm(&b), rand.New(rand.NewPCG(seed, 0))
			for range 20 {
				a.Set(time.Now().Add(time.Hour))
				at := time.Now().Add(time.Duration(random.IntN(12)-2) * period)
				a.Set(at)
				if <-a.C; time.Now().Before(at) {
					t.Error("an alarm rang early")
				}
			}
		})
	}
	senders.Wait()
}

func TestABeatRestsAndStartsAgain(t *testing.T) {
	var b Beat
	a := NewAlarm(&b)
	for range 2 {
		a.Set(time.Now())
		<-a.C
		a.Set(time.Now().Add(time.Hour))
		a.Stop()
		if goleak.VerifyNone(t); len(a.C) > 0 {
			t.Error("a stopped alarm rang")
		}
	}
}
