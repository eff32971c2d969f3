package neural

import (
	"bytes"
	"errors"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// freshVisit is another load of the site of visit i.
func freshVisit(i int, number uint64) (trace.Trace, []scheduler.Decision, error) {
	return visit(i+90*int(number%1000+10), false), nil, nil
}

func TestFreshCopiesAreUsedOnceAndResume(t *testing.T) {
	needTorch(t)
	var (
		mu    sync.Mutex
		uses  = map[[2]uint64]int{}
		drawn = map[int]bool{}
	)
	task := smallTask(t)
	task.Unlimited, task.Budget.Epochs = true, 0
	task.Train.Fresh = func(i int, number uint64) (trace.Trace, []scheduler.Decision, error) {
		mu.Lock()
		defer mu.Unlock()
		uses[[2]uint64{uint64(i), number}]++
		drawn[i] = true
		return freshVisit(i, number)
	}
	unbroken, err := network("tamnet").Run(t.Context(), task)
	if err != nil {
		t.Fatal(err)
	}
	gained := 0
	for i, e := range unbroken.Curve {
		if e.Validation > unbroken.Curve[gained].Validation {
			gained = i
		}
	}
	epochs := len(unbroken.Curve)
	if epochs != gained+1+32 || unbroken.Curve[gained].Validation != 1 || unbroken.Settings["capped"] != false {
		t.Errorf("stopped after %v with %v", unbroken.Curve, unbroken.Settings)
	}
	// A tenth of the 90 visits validate. The others fill 5 batches of 16 an epoch.
	if len(drawn) != 81 || len(uses) != 80*epochs {
		t.Errorf("%d epochs drew %d different copies of %d visits", epochs, len(uses), len(drawn))
	}

	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(7))
	resumed, log := interruptAndResume(t, task, "epoch 3,")
	if !strings.Contains(log.String(), "resuming") || strings.Contains(log.String(), requestMagic) {
		t.Errorf("the log is:\n%s", log)
	}
	if !reflect.DeepEqual(resumed, unbroken) {
		t.Error("a run that resumed on more cores differs from the unbroken one")
	}
}

// Only the fresh copies have a partner of the last class.
func TestFreshCopiesBringTheirPartners(t *testing.T) {
	needTorch(t)
	task := smallTask(t)
	fresh := task.Classes
	task.Classes++
	task.Train.Fresh, task.Unlimited = freshVisit, true
	task.Train.Partner = func(i int, number uint64) int {
		if number == 0 {
			return task.Train.Labels[i]
		}
		return fresh
	}
	outcome, err := network("tamnet").Run(t.Context(), task)
	if err != nil {
		t.Fatal(err)
	}
	for i, scores := range outcome.Scores[0] {
		if scores[fresh] < 0.25 || scores[fresh] > 0.75 {
			t.Fatalf("trace %d has the scores %v, and the fresh partner should have about half", i, scores)
		}
	}
}

func TestAFailedCopyEndsTheTraining(t *testing.T) {
	needTorch(t)
	task, broken := smallTask(t), errors.New("the simulation failed")
	task.Train.Fresh = func(int, uint64) (trace.Trace, []scheduler.Decision, error) { return nil, nil, broken }
	if _, err := network("tamnet").Run(t.Context(), task); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

func TestRequestsMayArriveInPieces(t *testing.T) {
	var log, child bytes.Buffer
	train := attack.Training{Traces: attack.Traces{Count: 3}, Fresh: freshVisit}
	output := childOutput{log: &log, child: &child, copies: newCopier(t.Context(), train)}
	for _, b := range []byte("one\n" + requestMagic + "7 2 0\ntwo\n") {
		if _, err := output.Write([]byte{b}); err != nil {
			t.Fatal(err)
		}
	}
	want := appendCopy(appendCopy(nil, noPartner, visit(2+90*17, false)), noPartner, visit(90*17, false))
	if log.String() != "one\ntwo\n" || !bytes.Equal(child.Bytes(), want) {
		t.Errorf("logged %q, and sent %d bytes for %d", &log, child.Len(), len(want))
	}
}

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{"18446744073709551615 0 9", "1 10", "1 -1", "", "x 1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, request string) {
		_, rows, _ := parseRequest(request, 10)
		for _, row := range rows {
			if row < 0 || row >= 10 {
				t.Errorf("accepted trace %d of 10", row)
			}
		}
	})
}
