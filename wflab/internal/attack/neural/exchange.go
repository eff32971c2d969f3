package neural

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
)

const (
	exchangeVersion = 1
	outputMagic     = "wfarray1"
)

func readResult(dir string) (result, error) {
	data, err := os.ReadFile(filepath.Join(dir, "result.json"))
	if err != nil {
		return result{}, err
	}
	var r result
	if err := json.Unmarshal(data, &r); err != nil {
		return result{}, fmt.Errorf("result.json: %w", err)
	}
	if r.Version != exchangeVersion {
		return result{}, fmt.Errorf("result.json has version %d, not %d", r.Version, exchangeVersion)
	}
	for i := range r.Outputs {
		name := fmt.Sprintf("output-%d", i)
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return result{}, err
		}
		body, ok := bytes.CutPrefix(data, []byte(outputMagic))
		if !ok {
			return result{}, fmt.Errorf("%s does not begin with %q", name, outputMagic)
		}
		r.outputs = append(r.outputs, body)
	}
	return r, nil
}
