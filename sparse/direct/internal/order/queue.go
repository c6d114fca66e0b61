package order

// A bucketQueue holds vertices by a small score. Of equal ones, the latest comes out first.
type bucketQueue struct {
	// first[s] begins the doubly linked list of the vertices with the score s.
	first                 []int32
	next, previous, score []int32
	// lowest is at most the lowest score in the queue.
	lowest int32
}

func newBucketQueue(vertices, scores int) bucketQueue {
	return bucketQueue{
		first:    nones(scores),
		next:     make([]int32, vertices),
		previous: make([]int32, vertices),
		score:    make([]int32, vertices),
	}
}

func (q *bucketQueue) push(v, score int32) {
	next := q.first[score]
	if next != none {
		q.previous[next] = v
	}
	q.first[score] = v
	q.next[v] = next
	q.previous[v] = none
	q.score[v] = score
	q.lowest = min(q.lowest, score)
}

func (q *bucketQueue) remove(v int32) {
	next, previous := q.next[v], q.previous[v]
	if next != none {
		q.previous[next] = previous
	}
	if previous != none {
		q.next[previous] = next
	} else {
		q.first[q.score[v]] = next
	}
}

// popLowest removes and returns a vertex of the lowest score. The queue must not be empty.
func (q *bucketQueue) popLowest() int32 {
	for q.first[q.lowest] == none {
		q.lowest++
	}
	v := q.first[q.lowest]
	q.remove(v)
	return v
}

// A gainHeap holds vertices by a gain of any size. It is a binary heap of keys, whose high
// half is the gain and whose low half the vertex. Unlike container/heap, it does not allocate.
type gainHeap []int64

func (h *gainHeap) push(v, gain int32) {
	key := int64(gain)<<32 | int64(v)
	keys := append(*h, key)
	i := len(keys) - 1
	for ; i > 0 && keys[(i-1)/2] < key; i = (i - 1) / 2 {
		keys[i] = keys[(i-1)/2]
	}
	keys[i] = key
	*h = keys
}

// popHighest removes and returns a vertex of the highest gain. The heap must not be empty.
func (h *gainHeap) popHighest() int32 {
	keys := *h
	top, key := keys[0], keys[len(keys)-1]
	n := len(keys) - 1
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && keys[child+1] > keys[child] {
			child++
		}
		if keys[child] <= key {
			break
		}
		keys[i] = keys[child]
		i = child
	}
	keys[i] = key
	*h = keys[:n]
	return int32(top)
}
