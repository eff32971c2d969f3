package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
)

// dataFlags is how every command opens its DATA argument.
type dataFlags struct {
	options dataset.Options
}

// addDataFlags gives cmd the reader's flags.
func addDataFlags(cmd *cobra.Command) *dataFlags {
	return &dataFlags{}
}

// open opens the dataset at path. The caller defers done, which prints the
// repairs made while reading and closes the set.
func (f *dataFlags) open(cmd *cobra.Command, path string) (set *dataset.Set, done func(), err error) {
	set, err = dataset.Open(path, f.options)
	if err != nil {
		return nil, nil, err
	}
	return set, func() {
		for _, r := range set.Repairs() {
			cmd.PrintErrln(fmt.Sprint("note: ", r))
		}
		_ = set.Close()
	}, nil
}

func newDataCommand() *cobra.Command {
	return &cobra.Command{Use: "data", Short: "Describe, convert and generate datasets"}
}
