package neural

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/python"
)

func needTorch(t *testing.T) string {
	t.Helper()
	t.Setenv("OMP_NUM_THREADS", "1")
	interpreter, err := findPython(t.Context())
	if err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	}
	if err != nil {
		t.Skipf("SKIPPED, so no network was tested: %v", err)
	}
	return interpreter
}

const sites = 3

// visit is a load of site i%sites. Sites differ in their bursts and their pace.
// Padding is a run of quick up cells, marked as dummies.
func visit(i int, padded bool) trace.Trace {
	rng, site := rand.New(rand.NewPCG(uint64(i), 0)), i%sites
	var cells trace.Trace
	now := time.Second
	for cell := range 200 + rng.IntN(50) {
		dir := trace.Down
		if cell%(4+5*site) == 0 {
			dir = trace.Up
		}
		now += time.Duration(20+40*site+rng.IntN(20)) * time.Millisecond
		cells = append(cells, trace.Cell{Time: now, Dir: dir})
		if rng.IntN(10) == 0 && padded {
			for k := range 5 {
				cells = append(cells, trace.Cell{Time: now + time.Duration(k+1)*time.Millisecond, Dir: trace.Up, Dummy: true})
			}
		}
	}
	return cells
}

func visits(first, count int, padded bool) attack.Traces {
	return attack.Traces{Count: count, Load: func(i int) (trace.Trace, error) { return visit(first+i, padded), nil }}
}

func smallTask(t *testing.T) attack.Task {
	train := attack.Training{Traces: visits(0, 90, false)}
	for i := range train.Count {
		train.Labels, train.Visits = append(train.Labels, i%sites), append(train.Visits, i)
	}
	blank := attack.Traces{Count: 1, Load: func(int) (trace.Trace, error) { return nil, nil }}
	return attack.Task{
		Classes: sites, Train: train, Tests: []attack.Traces{visits(300, 30, false), {}, blank},
		Seed: math.MaxUint64, Budget: attack.Budget{Length: 64, Width: 0.25, Epochs: 12}, WorkDir: t.TempDir(),
	}
}

// tripwire cancels a run once its log holds a phrase.
type tripwire struct {
	log    []byte
	phrase string
	cancel func()
}

func (w *tripwire) Write(p []byte) (int, error) {
	if w.log = append(w.log, p...); bytes.Contains(w.log, []byte(w.phrase)) {
		w.cancel()
	}
	return len(p), nil
}

func TestLearnsAndResumesToTheSameScores(t *testing.T) {
	needTorch(t)
	task := smallTask(t)
	task.Budget.Epochs = 30
	unbroken, err := network("tamnet").Run(t.Context(), task)
	if err != nil {
		t.Fatal(err)
	}
	for i, scores := range unbroken.Scores[0] {
		if sum := scores[0] + scores[1] + scores[2]; scores[i%sites] < 0.5 || math.Abs(float64(sum)-1) > 1e-4 {
			t.Errorf("a visit to site %d scored %v", i%sites, scores)
		}
	}
	if len(unbroken.Scores[1]) != 0 || len(unbroken.Scores[2]) != 1 || unbroken.Settings["train_accuracy"] != 1.0 {
		t.Errorf("scores %v, settings %v", unbroken.Scores[1:], unbroken.Settings)
	}

	if c := unbroken.Curve; len(c) != 30 || c[29].Loss >= c[0].Loss || c[29].Validation != 1 {
		t.Errorf("the learning curve is %v", c)
	}

	resumed, log := interruptAndResume(t, task, "epoch 2/")
	if !strings.Contains(log.String(), "resuming") || strings.Contains(log.String(), "epoch 1/") {
		t.Errorf("the run began again:\n%s", log)
	}
	if !reflect.DeepEqual(resumed, unbroken) {
		t.Error("the resumed run differs from the unbroken one")
	}
	if left, _ := os.ReadDir(task.WorkDir); len(left) > 0 {
		t.Errorf("a finished run left %v", left)
	}
}

func TestRecoverFindsDummies(t *testing.T) {
	needTorch(t)
	const pairs, first = 30, 300
	recovery, err := Recover(t.Context(), RecoveryTask{
		Method: "daae", Original: visits(0, pairs, false), Defended: visits(0, pairs, true),
		Labels: smallTask(t).Train.Labels[:pairs], Sets: []attack.Traces{{}, visits(first, 9, true)},
		Budget: attack.Budget{Length: 128, Width: 0.25, Epochs: 8}, // shorter than the traces
	})
	if err != nil {
		t.Fatal(err)
	}
	wrong, cells := 0, 0
	for i, keep := range recovery.Keep[1] {
		for j, cell := range visit(first+i, true) {
			if cells++; keep[j] == cell.Dummy {
				wrong++
			}
		}
	}
	if cells == 0 || wrong > cells/10 {
		t.Errorf("%d of %d cells misjudged; settings %v", wrong, cells, recovery.Settings)
	}
}

func TestPythonPackage(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), needTorch(t), "-B", "-m", "unittest", "discover", "-s", "tests", "-t", ".")
	if said, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, said)
	}
}

func TestChildsComplaintIsReported(t *testing.T) {
	needTorch(t)
	_, err := network("df").Run(t.Context(), smallTask(t))
	if err == nil || !strings.Contains(err.Error(), "length 64 is too short") || strings.Contains(err.Error(), "Traceback") {
		t.Errorf("got %v", err)
	}
}

func TestMissingPythonSaysWhatToInstall(t *testing.T) {
	t.Setenv(python.Variable, t.TempDir()+"/absent")
	err := Available(t.Context())
	if !errors.Is(err, ErrNoPython) || !strings.Contains(err.Error(), "/absent") || !strings.Contains(err.Error(), "apt install") {
		t.Errorf("got %v", err)
	}
}

func TestOldPyTorchNeedsOldNumPy(t *testing.T) {
	t.Setenv(python.Variable, needTorch(t))
	for versions, works := range map[[2]string]bool{{"2.2.2+cpu", "2.0.1"}: false, {"2.2.2", "1.26.4"}: true, {"2.3.0", "2.1.0"}: true, {"2.10.0", "2.1.0"}: true} {
		dir, files := t.TempDir(), fstest.MapFS{}
		for i, name := range []string{"torch", "numpy"} {
			files[name+"-0.dist-info/METADATA"] = &fstest.MapFile{Data: []byte("Name: " + name + "\nVersion: " + versions[i] + "\n")}
		}
		if err := os.CopyFS(dir, files); err != nil {
			t.Fatal(err)
		}
		t.Setenv("PYTHONPATH", dir)
		if err := Available(t.Context()); works != (err == nil) || !works && !strings.Contains(err.Error(), "needs NumPy 1") {
			t.Errorf("%v: got %v", versions, err)
		}
	}
}

func TestBadTasksAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*attack.Task){
		"label 3":   func(task *attack.Task) { task.Train.Labels[5] = sites },
		"0 visits":  func(task *attack.Task) { task.Train.Visits = nil },
		"2 classes": func(task *attack.Task) { task.Classes = 1 },
		"width NaN": func(task *attack.Task) { task.Budget.Width = math.NaN() },
		"length -1": func(task *attack.Task) { task.Budget.Length = -1 },
	} {
		task := smallTask(t)
		spoil(&task)
		if _, err := network("rf").Run(t.Context(), task); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	for want, task := range map[string]RecoveryTask{
		"unknown recovery method": {Method: "other"},
		"3 originals, 2 defended": {Method: "daae", Original: visits(0, 3, false), Defended: visits(0, 2, true)},
	} {
		if _, err := Recover(t.Context(), task); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestDummyMarksStayInGo(t *testing.T) {
	marked, plain := visit(0, true), visit(0, true)
	for i := range plain {
		plain[i].Dummy = false
	}
	if !bytes.Equal(python.AppendTrace(nil, marked), python.AppendTrace(nil, plain)) {
		t.Error("a trace's file shows its dummies")
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte{0, 0, 0x80, 0x3f, 0, 0, 0, 0}, uint8(1), uint8(2))
	f.Add([]byte{0, 0, 0xc0, 0x7f}, uint8(1), uint8(1))
	f.Add([]byte{1, 0, 1}, uint8(1), uint8(1))
	f.Fuzz(func(t *testing.T, data []byte, a, b uint8) {
		scores, _ := decodeScores(data, int(a), int(b))
		for _, row := range scores {
			for _, score := range row {
				if !(score >= 0 && score <= 1) {
					t.Errorf("accepted a score of %g", score)
				}
			}
		}
		if _, err := decodeMasks(data, []int{int(a), int(b)}); (err == nil) != (len(data) == int(a)+int(b)) {
			t.Errorf("%d bytes for %d and %d cells: %v", len(data), a, b, err)
		}
	})
}

// interruptAndResume cancels tamnet when it logs a phrase, and runs it again.
func interruptAndResume(t *testing.T, task attack.Task, phrase string) (attack.Outcome, *bytes.Buffer) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	task.Log = &tripwire{phrase: phrase, cancel: cancel}
	if _, err := network("tamnet").Run(ctx, task); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled run returned %v", err)
	}
	var log bytes.Buffer
	task.Log = &log
	resumed, err := network("tamnet").Run(t.Context(), task)
	if err != nil {
		t.Fatal(err)
	}
	return resumed, &log
}
