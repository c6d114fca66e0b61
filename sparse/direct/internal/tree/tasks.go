package tree

import "github.com/saddle-opt/saddle/sparse/direct/internal/order"

// Tasks cut a tree into connected parts of similar work. Near the leaves they are whole
// subtrees, and near the root single fronts. How it is cut has no effect on any result.
type Tasks struct {
	// Fronts lists those of each task, rising.
	Fronts order.Lists
	// Parent is the task that waits for each, or −1.
	Parent []int32
	// Of is the task of each front.
	Of []int32
	// MaxWorkers is the most goroutines that the work is enough for.
	MaxWorkers int
}

const (
	// tasksPerWorker leaves little to wait for when the last ones end.
	tasksPerWorker = 48
	// minTaskCycles is the work that pays for waking a goroutine.
	minTaskCycles = 1e6
)

func divide(fronts []Front, workers int) Tasks {
	// pending is the work of a front with those descendants that are in no task yet.
	pending := make([]float64, len(fronts))
	var total float64
	for f := range fronts {
		pending[f] = fronts[f].cycles()
		total += pending[f]
	}
	grain := max(total/float64(tasksPerWorker*workers), minTaskCycles)

	const open = -1
	t := Tasks{Of: make([]int32, len(fronts)), MaxWorkers: 1 + int(total/(2*minTaskCycles))}
	var inSmallTrees float64
	smallTrees := int32(open) // the task that collects whole trees of little work
	for f := range fronts {
		parent := fronts[f].Parent
		switch {
		case pending[f] >= grain:
			t.Of[f] = t.add()
		case parent >= 0:
			t.Of[f] = open
			pending[parent] += pending[f]
		default:
			if smallTrees == open || inSmallTrees >= grain {
				smallTrees = t.add()
				inSmallTrees = 0
			}
			t.Of[f] = smallTrees
			inSmallTrees += pending[f]
		}
	}
	// The rest of a tree whose root has little work may still wait for tasks below it.
	for f := len(fronts) - 1; f >= 0; f-- {
		parent := fronts[f].Parent
		switch {
		case t.Of[f] == open:
			t.Of[f] = t.Of[parent]
		case parent >= 0:
			t.Parent[t.Of[f]] = t.Of[parent]
		}
	}
	t.Fronts = order.Buckets(t.Of, len(t.Parent))
	return t
}

// add returns the number of a new task.
func (t *Tasks) add() int32 {
	t.Parent = append(t.Parent, -1)
	return int32(len(t.Parent) - 1)
}
