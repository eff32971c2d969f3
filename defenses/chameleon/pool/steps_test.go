package pool

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses/internal/container"
)

const sampleSteps = "steps"

// sampleFiles returns the sample in versions 1 and 2.
func sampleFiles(t testing.TB) (inner, outer []byte) {
	inner, err := Encode(sample())
	if err == nil {
		outer, err = WithSteps(inner, sampleSteps)
	}
	if err != nil {
		t.Fatal(err)
	}
	return inner, outer
}

func TestStepsWrapAFileOfVersion1(t *testing.T) {
	inner, outer := sampleFiles(t)
	replaced, err := WithSteps(outer, "others")
	if err != nil {
		t.Fatal(err)
	}
	for want, file := range map[string][]byte{"": inner, sampleSteps: outer, "others": replaced} {
		if text, err := Steps(file); err != nil || text != want || !bytes.Equal(WithoutSteps(file), inner) {
			t.Errorf("want the steps %q around the same file, got %q, %v", want, text, err)
		}
		if traces, err := Decode(file); err != nil || !reflect.DeepEqual(traces, sample()) {
			t.Errorf("with the steps %q: %v, %v", want, traces, err)
		}
	}
}

func TestMalformedVersion2IsRefused(t *testing.T) {
	_, outer := sampleFiles(t)
	for name, body := range map[string][]byte{
		"nothing":          nil,
		"a text cut short": {9, 'x'},
		"a huge length":    append(bytes.Repeat([]byte{0xff}, 9), 1),
		"no inner file":    {1, 'x'},
		"version 2 inside": append([]byte{0}, outer...),
	} {
		file, err := container.Seal(kind, StepsVersion, body)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Decode(file); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

// FuzzStepsBody seals its input, since no mutation would pass the checksum.
func FuzzStepsBody(f *testing.F) {
	inner, outer := sampleFiles(f)
	f.Add(slices.Concat([]byte{1, 'x'}, inner))
	f.Add(slices.Concat([]byte{0}, outer))
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0x0f})
	f.Fuzz(func(t *testing.T, body []byte) {
		file, err := container.Seal(kind, StepsVersion, body)
		if err != nil {
			return
		}
		text, stepsErr := Steps(file)
		traces, err := Decode(file)
		if err != nil {
			return
		}
		forClients := WithoutSteps(file)
		if _, _, err := container.Open(forClients, kind, Version); err != nil || stepsErr != nil {
			t.Fatalf("a bridge takes it, but %v, %v", err, stepsErr)
		}
		if again, err := Decode(forClients); err != nil || !reflect.DeepEqual(again, traces) {
			t.Fatalf("clients get %v, %v for %v", again, err, traces)
		}
		if !bytes.HasSuffix(body, append([]byte(text), forClients...)) {
			t.Fatalf("the steps %q and the inner file are not the body's", text)
		}
	})
}
