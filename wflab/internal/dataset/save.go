package dataset

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

// Save writes a set, with its dummy marks if the format has them. It tells log
// its progress, and what was lost.
func Save(ctx context.Context, set *Set, path string, options WriteOptions, log io.Writer) error {
	options.Source = set
	options.MarkDummies = !strings.EqualFold(filepath.Ext(path), ".npz")
	w, err := Create(path, options)
	if err != nil {
		return err
	}
	defer w.Abort()
	bar := progress.New(log, "writing", len(set.Entries))
	var cut, unmarked atomic.Int64
	err = set.Each(ctx, 0, func(i int, t trace.Trace) error {
		defer bar.Add(1)
		if options.Length > 0 && len(t) > options.Length {
			cut.Add(1)
		}
		for _, c := range t {
			if c.Dummy && !options.MarkDummies {
				unmarked.Add(1)
			}
		}
		return w.Write(set.Entries[i], set.SiteName(set.Entries[i]), t)
	})
	bar.Done()
	if err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	if n := cut.Load(); n > 0 {
		fmt.Fprintf(log, "note: cut traces to %d cells: %d\n", options.Length, n)
	}
	if n := unmarked.Load(); n > 0 {
		fmt.Fprintf(log, "note: wrote dummies as ordinary cells, as an .npz has no mark: %d\n", n)
	}
	return nil
}

// SaveGeneratedPages writes a model's pages as a folder of HAR files.
func SaveGeneratedPages(ctx context.Context, model har.Model, sites, recordings, unmonitored int, path string, options WriteOptions, log io.Writer) error {
	if options.Length != 0 {
		return errors.New("--length is for traces in an .npz; leave it out with --pages")
	}
	w, err := Create(path, options)
	if err != nil {
		return err
	}
	defer w.Abort()
	monitored := sites * recordings
	bar := progress.New(log, "writing", monitored+unmonitored)
	err = parallel.On(ctx, 0, monitored+unmonitored, func(i int) error {
		defer bar.Add(1)
		if n := i - monitored; n >= 0 {
			return w.WriteFile(fmt.Sprintf("%d.har", n), model.Archive(har.UnmonitoredSite(n), 0))
		}
		site, recording := i/recordings, i%recordings
		return w.WriteFile(fmt.Sprintf("%d-%d.har", site, recording), model.Archive(site, recording))
	})
	bar.Done()
	if err != nil {
		return err
	}
	return w.Close()
}
