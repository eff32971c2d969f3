package neural

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// FitTask asks for the part of a defense's offline step that needs gradients.
type FitTask struct {
	Defense string // a module in wfnets/defenses
	Classes int
	Train   attack.Training
	Params  map[string]any // the module's own
	Seed    uint64
	Budget  attack.Budget // of the surrogate attacker
	Log     io.Writer
}

// Fitted is what the module returned: flat arrays of int32, whose meaning it fixes.
type Fitted struct {
	Arrays   [][]int32
	Settings map[string]any
}

// Fit runs the task.
func Fit(ctx context.Context, task FitTask) (Fitted, error) {
	if err := errors.Join(checkTraining(task.Train, task.Classes), checkBudget(task.Budget)); err != nil {
		return Fitted{}, err
	}
	params := labelParams(task.Train, task.Classes, false)
	maps.Copy(params, task.Params)
	params["defense"] = task.Defense
	result, err := job{
		Command: "fit", Seed: task.Seed, Budget: task.Budget, Params: params,
		inputs: []attack.Traces{task.Train.Traces}, log: task.Log,
	}.run(ctx)
	if err != nil {
		return Fitted{}, err
	}
	fitted := Fitted{Settings: result.Settings}
	for i, output := range result.outputs {
		array := make([]int32, len(output)/4)
		if n, err := binary.Decode(output, binary.LittleEndian, array); err != nil || n != len(output) {
			return Fitted{}, fmt.Errorf("output %d is not an array of int32", i)
		}
		fitted.Arrays = append(fitted.Arrays, array)
	}
	return fitted, nil
}
