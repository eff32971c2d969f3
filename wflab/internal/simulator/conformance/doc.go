// Package conformance holds the one suite that every registered defense passes.
// It runs the live connection in virtual time, and holds it against the
// simulator. A defense needs no code here, unless it has no built-in model or
// must know the site: then it needs a line in fixture_test.go.
//
//	go test ./wflab/internal/simulator/conformance -run 'TestDefenses/front'
//	go test ./wflab/internal/simulator/conformance -run '^$' -bench Simulate
package conformance
