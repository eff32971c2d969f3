// Command wflab is the lab: it reads traces, simulates defenses, runs attacks
// and reports how the defenses compare.
package main

import "github.com/chameleon-pt/chameleon/wflab/lab"

// version is set by the linker.
var version = "dev"

func main() {
	lab.Version = version
	lab.Main()
}
