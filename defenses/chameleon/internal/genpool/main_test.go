package main

import (
	"reflect"
	"runtime"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
)

func TestBuiltinPoolIsWhatTheModelMakes(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("SKIPPED: other processors round differently from the one that made the pool")
	}
	traces, err := choose()
	if err != nil {
		t.Fatal(err)
	}
	file, err := pool.Encode(traces)
	if err != nil {
		t.Fatal(err)
	}
	want, err := pool.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := pool.Decode(chameleon.Definition().File.Builtin()); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("builtin.pool is stale (%v); run go generate ./defenses/chameleon", err)
	}
}
