// Package builtin is the data that the lab runs on when it is given none.
package builtin

import (
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// Pages returns what this command writes:
//
//	wflab data generate --pages --sites 20 --unmonitored 100
func Pages() page.Set { return har.Generated(1, 20, 3, 100) }
