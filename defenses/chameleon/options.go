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
			"A named set of values for the other options. The presets steady and paper select the steady controller."),
		options.Text("pool", "a file from wflab pool build; on a bridge line, its hash",
			"The file with the chances of each step, and the traffic samples of the steady controller. The default is built in."),
		options.Choice(controllerOption, []string{controllerSteps, controllerSteady},
			"With steps, the rate changes at random times. With steady, one rate holds while traffic flows. Setting any of the steady controller's own options selects it."),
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
