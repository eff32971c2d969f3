package drizzle

import (
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/conformance"
)

func TestConformance(t *testing.T) { conformance.Run(t, Definition()) }
