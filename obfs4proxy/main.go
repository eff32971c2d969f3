// This is chameleon-proxy, with the built-in defenses. The folder keeps the name
// under which the program was first released.
package main

import (
	"github.com/chameleon-pt/chameleon/proxy"
)

// version is set by the linker.
var version = "devel"

func main() {
	proxy.Version = version
	proxy.Main()
}
