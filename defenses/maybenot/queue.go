package maybenot

import "github.com/chameleon-pt/chameleon/common/scheduler"

// queue is the order of the cells that wait to leave. The endpoint has their bytes.
type queue struct {
	data    int   // cells of it that wait
	gone    int   // and that have left
	dummies []int // for each, what gone must reach before its turn
}

func (q *queue) empty() bool { return q.data == 0 && len(q.dummies) == 0 }

// addDummy drops the dummy if too many wait.
func (q *queue) addDummy() {
	if len(q.dummies) < scheduler.MaxBacklog {
		q.dummies = append(q.dummies, q.gone+q.data)
	}
}

// takeDummy removes the first cell if it is a dummy, and reports whether it was.
func (q *queue) takeDummy() bool {
	if len(q.dummies) == 0 || q.dummies[0] > q.gone {
		return false
	}
	q.dummies = q.dummies[1:]
	return true
}

func (q *queue) takeData() { q.data, q.gone = q.data-1, q.gone+1 }
