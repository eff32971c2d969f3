package har

import "github.com/chameleon-pt/chameleon/wflab/internal/page"

// Builtin returns the pages that the lab runs on when it is given none. They are
// what this command writes:
//
//	wflab data generate --pages --sites 20 --unmonitored 100
func Builtin() page.Set { return Generated(1, 20, 3, 100) }
