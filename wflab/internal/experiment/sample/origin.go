package sample

import (
	"context"
	"errors"
	"fmt"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// Origin tells another process how to open the same data.
type Origin struct {
	Path    string // absolute, or empty for the built-in pages
	Options dataset.Options
	Hash    string // of the whole set
	Split   string `json:",omitempty"` // its SplitHash
	Without *int   `json:",omitempty"` // a recording that every site lacks
	Parity  *int   // if only the even or the odd sites are kept
}

// Half returns the even or the odd sites, and how many those are.
func (d Data) Half(parity int) (half Data, sites int) {
	half.Set, sites = d.Set.Keep(func(site int) bool { return site%2 == parity })
	half.Origin = d.Origin
	half.Origin.Parity = &parity
	return half, sites
}

// Open returns the data, which lasts until the caller closes whole.
func (o Origin) Open(ctx context.Context) (data Data, whole *dataset.Set, err error) {
	if o.Path == "" {
		whole = dataset.FromPages(har.Builtin())
	} else if whole, err = dataset.OpenContext(ctx, o.Path, o.Options); err != nil {
		return Data{}, nil, err
	}
	hash, err := whole.Hash(ctx)
	if err == nil && (hash != o.Hash || whole.SplitHash() != o.Split) {
		err = fmt.Errorf("%s has changed since the job was submitted", o.Path)
	}
	if data = (Data{Set: whole, Origin: o}); err == nil && o.Without != nil {
		data, err = data.Without(*o.Without)
	}
	if err != nil {
		return Data{}, nil, errors.Join(err, whole.Close())
	}
	if o.Parity != nil {
		data, _ = data.Half(*o.Parity)
	}
	return data, whole, nil
}
