package chameleon

import (
	"sort"

	"github.com/armon/go-radix"
)

// trie finds targets by their first directions. It is read-only once built.
type trie struct {
	targets []*target
	tree    *radix.Tree // from key to index
}

func newTrie(targets []*target) trie {
	tree := radix.New()
	for i, t := range targets {
		tree.Insert(t.key(), i)
	}
	return trie{targets, tree}
}

// sharing fills room, as far as it goes, with the indices of targets that begin
// with prefix.
func (tr trie) sharing(prefix string, room []int) []int {
	n := 0
	tr.tree.WalkPrefix(prefix, func(_ string, index any) bool {
		room[n] = index.(int)
		n++
		return n == len(room)
	})
	return room[:n]
}

// narrow returns the shortest prefix of dirs that fewer than len(room) targets
// share, or false if there is none.
func (tr trie) narrow(dirs string, room []int) (string, bool) {
	n := sort.Search(len(dirs)+1, func(n int) bool { return len(tr.sharing(dirs[:n], room)) < len(room) })
	return dirs[:min(n, len(dirs))], n <= len(dirs)
}

// pathTo returns the shortest path that singles out t. If t's key begins other
// keys too, that is the whole key.
func (tr trie) pathTo(t *target) string {
	var room [2]int
	path, _ := tr.narrow(t.key(), room[:])
	return path
}

// follow returns the target that a path singles out.
func (tr trie) follow(path string) (*target, bool) {
	if index, ok := tr.tree.Get(path); ok {
		return tr.targets[index.(int)], true
	}
	var room [2]int
	if found := tr.sharing(path, room[:]); len(found) == 1 {
		return tr.targets[found[0]], true
	}
	return nil, false
}
