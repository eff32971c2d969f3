// This is wflab, with one more defense.
package main

import (
	"example.org/outside/drizzle"

	"github.com/chameleon-pt/chameleon/wflab/lab"
)

func main() { lab.Main(drizzle.Definition()) }
