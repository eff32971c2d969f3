package chameleon

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
)

func TestOptionsSelectTheirController(t *testing.T) {
	for text, want := range map[string]string{
		"": controllerSteps, "preset=strong": controllerSteps, "preset=light low=200": controllerSteps, "controller=steps tick=0": controllerSteps,
		"preset=steady": controllerSteady, "preset=paper": controllerSteady, "controller=steady preset=light": controllerSteady,
	} {
		if got := configure(t, text).Values.Text(controllerOption); got != want {
			t.Errorf("%q selects %s", text, got)
		}
	}
	for _, text := range []string{"low=200 tiers=2", "preset=paper linger=9", "preset=steady high=900"} {
		args, _ := options.ParseArgs(text)
		if _, err := Definition().Configure(args); err == nil || !strings.Contains(err.Error(), "leave one out") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAReleasedOptionKeepsItsMeaning(t *testing.T) {
	for _, o := range steadyOptions() {
		given := o.Name + "=" + o.Default
		if o.Default == "" {
			given += o.Choices[0]
		}
		v := configure(t, "preset=strong "+given).Values
		if v.Text(controllerOption) != controllerSteady || v.Text("stop-first") != "12" && o.Name != "stop-first" {
			t.Errorf("preset=strong %s gives %s", given, v.Args())
		}
	}
}
