// Package forest is a random forest classifier. Training gives the same forest
// on any number of cores, and a forest can be stored and sent.
package forest

// Forest is a trained classifier. It is safe for concurrent use.
type Forest struct {
	features, classes int
	trees             []tree
}

// tree holds its root first, and every child after its parent.
type tree struct {
	nodes []node
	votes []vote
}

// node is a split or a leaf. A split sends a row to nodes[first] if its feature
// is at most threshold, else to the node after that. A leaf owns count votes,
// from votes[first].
type node struct {
	feature, first, count uint32
	threshold             float32
}

type vote struct {
	class uint32
	share float32
}

// Features is the length of the rows that the forest takes.
func (f *Forest) Features() int { return f.features }

// Classes is the number of classes.
func (f *Forest) Classes() int { return f.classes }

// Trees is the number of trees.
func (f *Forest) Trees() int { return len(f.trees) }

// Leaf numbers the leaf that row reaches in one tree.
func (f *Forest) Leaf(tree int, row []float32) int {
	nodes := f.trees[tree].nodes
	at := uint32(0)
	for nodes[at].count == 0 {
		n := &nodes[at]
		at = n.first
		if row[n.feature] > n.threshold {
			at++
		}
	}
	return int(at)
}

// Predict returns each class's share of the votes.
func (f *Forest) Predict(row []float32) []float32 {
	shares := make([]float32, f.classes)
	for i, t := range f.trees {
		leaf := t.nodes[f.Leaf(i, row)]
		for _, v := range t.votes[leaf.first:][:leaf.count] {
			shares[v.class] += v.share
		}
	}
	for i := range shares {
		shares[i] /= float32(len(f.trees))
	}
	return shares
}
