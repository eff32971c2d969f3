package forest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
)

// A stored forest is magic, then 32-bit big-endian words:
//
//	features, classes, trees
//	for each tree: nodes, votes,
//	    for each node: feature, first, count, threshold
//	    for each vote: class, share
const magic = "forest 1\n"

var errDamaged = errors.New("forest: the model is damaged")

// Encode returns the forest in the form that Decode reads.
func (f *Forest) Encode() []byte {
	data := []byte(magic)
	put := func(words ...uint32) {
		for _, w := range words {
			data = binary.BigEndian.AppendUint32(data, w)
		}
	}
	put(uint32(f.features), uint32(f.classes), uint32(len(f.trees)))
	for _, t := range f.trees {
		put(uint32(len(t.nodes)), uint32(len(t.votes)))
		for _, n := range t.nodes {
			put(n.feature, n.first, n.count, math.Float32bits(n.threshold))
		}
		for _, v := range t.votes {
			put(v.class, math.Float32bits(v.share))
		}
	}
	return data
}

// Decode reads a forest from a source that need not be trusted: a prediction
// then takes time in proportion to len(data) at most.
func Decode(data []byte) (*Forest, error) {
	rest, ok := bytes.CutPrefix(data, []byte(magic))
	if !ok {
		return nil, errors.New("forest: not a model of version 1")
	}
	r := words(rest)
	if !r.holds(3) {
		return nil, errDamaged
	}
	features, classes, trees := r.next(), r.next(), r.next()
	if features < 1 || features > maxFeatures || classes < 1 || classes > maxClasses || trees < 1 || trees > maxTrees {
		return nil, errDamaged
	}
	f := &Forest{features: int(features), classes: int(classes)}
	for range trees {
		t, ok := r.tree()
		if !ok || !t.valid(features, classes) {
			return nil, errDamaged
		}
		f.trees = append(f.trees, t)
	}
	if len(r) > 0 {
		return nil, errDamaged
	}
	return f, nil
}

type words []byte

func (r *words) holds(n uint64) bool { return uint64(len(*r)) >= 4*n }

func (r *words) next() uint32 {
	w := binary.BigEndian.Uint32(*r)
	*r = (*r)[4:]
	return w
}

func (r *words) tree() (t tree, ok bool) {
	if !r.holds(2) {
		return t, false
	}
	nodes, votes := r.next(), r.next()
	if !r.holds(4*uint64(nodes) + 2*uint64(votes)) {
		return t, false
	}
	for range nodes {
		t.nodes = append(t.nodes, node{r.next(), r.next(), r.next(), math.Float32frombits(r.next())})
	}
	for range votes {
		t.votes = append(t.votes, vote{r.next(), math.Float32frombits(r.next())})
	}
	return t, true
}

func (t tree) valid(features, classes uint32) bool {
	for i, n := range t.nodes {
		first := int64(n.first)
		if n.count > 0 && first+int64(n.count) > int64(len(t.votes)) ||
			n.count == 0 && (n.feature >= features || first <= int64(i) || first+1 >= int64(len(t.nodes))) {
			return false
		}
	}
	for _, v := range t.votes {
		if v.class >= classes || !(v.share >= 0 && v.share <= 1) {
			return false
		}
	}
	return len(t.nodes) > 0
}
