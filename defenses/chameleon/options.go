package chameleon

import (
	"maps"

	"github.com/chameleon-pt/chameleon/common/options"
)

const (
	controllerOption = "controller"
	controllerSteps  = "steps"
	controllerSteady = "steady"

	balanced = "balanced"
)

func schema() options.Schema {
	all := options.Schema{
		options.Preset("preset", []string{balanced, "light", "strong", "steady", "paper"}, presets(),
			"A set of defaults for the other options. steady and paper select the steady controller."),
		options.Text("pool", "a file from wflab pool build; on a bridge line, its hash",
			"The patterns of steps, and the traces that targets are cut from. Without it the built-in pool serves."),
		options.Choice(controllerOption, []string{controllerSteps, controllerSteady},
			"steps moves between rates at random times. steady holds one rate while traffic flows, and giving any option of its own selects it."),
	}
	for _, o := range stepOptions() {
		all = append(all, o.Needing(controllerOption, controllerSteps))
	}
	for _, o := range steadyOptions() {
		all = append(all, o.Needing(controllerOption, controllerSteady))
	}
	return all
}

// presets gives light and strong values for both controllers, so that a torrc
// which adds one of steady's options to them means what it always did.
func presets() map[string]options.Args {
	all := steadyPresets()
	all["steady"] = options.Args{controllerOption: controllerSteady}
	for _, o := range steadyOptions() {
		if all["light"][o.Name]+all["strong"][o.Name]+all["paper"][o.Name] != "" {
			all["steady"][o.Name] = o.Default
		}
	}
	all["paper"][controllerOption] = controllerSteady
	for name, implied := range stepPresets() {
		maps.Copy(all[name], implied)
	}
	return all
}
