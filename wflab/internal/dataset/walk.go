package dataset

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

const (
	// maxDepth is how deep folders may nest.
	maxDepth = 8
	// A disk answers many requests at once in little more time than one. So
	// several goroutines take the glances, for a batch of names at a time.
	glancers, glanceBatch = 16, 1024
)

// glance is what the disk says of a name in a folder.
type glance struct {
	file
	info  fs.FileInfo
	err   error
	first []byte // the head of a regular file that is worth a look
}

func glanceAt(root, name string) glance {
	g := glance{file: file{name: name, where: filepath.Join(root, name)}}
	if g.info, g.err = os.Stat(g.where); g.err == nil && g.info.Mode().IsRegular() && worthALook(name) {
		g.file = diskFile(name, g.where, g.info.Size())
		g.first = g.head()
	}
	return g
}

// walk finds the files under dir, in order, following links.
func (f *finder) walk(ctx context.Context, dir string) error {
	if strings.Count(dir, "/") >= maxDepth {
		return fmt.Errorf("%s: folders nest deeper than the limit of %d", filepath.Join(f.set.path, dir), maxDepth)
	}
	listed, err := os.ReadDir(filepath.Join(f.set.path, dir))
	if err != nil {
		return err
	}
	for batch := range slices.Chunk(listed, glanceBatch) {
		glances := make([]glance, len(batch))
		err := parallel.On(ctx, glancers, len(batch), func(i int) error {
			glances[i] = glanceAt(f.set.path, path.Join(dir, batch[i].Name()))
			return nil
		})
		if err != nil {
			return err
		}
		for _, g := range glances {
			if err := f.visit(ctx, g); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *finder) visit(ctx context.Context, g glance) error {
	if err := f.meet(ctx); err != nil || path.Base(g.name) == marker {
		return err
	}
	switch found := g.err == nil; {
	case found && g.info.IsDir() && !isHidden(g.name+"/0"):
		return f.walk(ctx, g.name)
	case !found && worthALook(g.name) && explainLink(g.where) != nil:
		return f.unreadable(g.name, g.where, explainLink(g.where))
	case !worthALook(g.name), !found && isStray(g.name), found && !g.info.Mode().IsRegular():
		f.skip(g.name)
		return nil
	case !found:
		return g.err
	}
	if err := archive.CheckName(g.name); err != nil {
		return fmt.Errorf("%s: %w", f.set.path, err)
	}
	_, err := f.add(g.file, g.first)
	return err
}
