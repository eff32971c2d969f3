// This is chameleon-proxy, with one more defense.
package main

import (
	"example.org/outside/drizzle"

	"github.com/chameleon-pt/chameleon/proxy"
)

func main() { proxy.Main(drizzle.Definition()) }
