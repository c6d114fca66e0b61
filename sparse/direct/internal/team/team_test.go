package team

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
)

func randomForest(n int) []int32 {
	random := rand.New(rand.NewPCG(1, 1))
	parent := make([]int32, n)
	for task := range parent {
		parent[task] = int32(task + 1 + random.IntN(8))
		if int(parent[task]) >= n {
			parent[task] = -1
		}
	}
	return parent
}

func TestTasksWaitAndPiecesRunOnce(t *testing.T) {
	const tasks, pieces = 200, 9
	parent := randomForest(tasks)
	up, down := Plans(parent)
	for _, workers := range []int{1, 2, 5} {
		for direction, plan := range map[int]Plan{1: up, -1: down} {
			var clock atomic.Int64
			began, ended := make([]int64, tasks), make([]int64, tasks)
			calls := make([]int, tasks*pieces)
			isBusy := make([]atomic.Bool, workers)
			err := plan.Run(workers, func(w *Worker, task int) error {
				began[task] = clock.Add(1)
				w.Share(pieces, func(helper, piece int) {
					if isBusy[helper].Swap(true) {
						t.Error("two goroutines have one ID")
					}
					calls[task*pieces+piece]++
					isBusy[helper].Store(false)
				})
				ended[task] = clock.Add(1)
				return nil
			})
			if err != nil || slices.Min(calls) != 1 || slices.Max(calls) != 1 {
				t.Fatalf("%d workers: a piece was missed or repeated; %v", workers, err)
			}
			for task, p := range parent {
				if p >= 0 && (direction > 0 && ended[task] > began[p] || direction < 0 && ended[p] > began[task]) {
					t.Fatalf("%d workers: task %d and its parent are out of order", workers, task)
				}
			}
		}
	}
}

func TestAnErrorStopsTheTasksThatWait(t *testing.T) {
	up, _ := Plans([]int32{1, 2, -1})
	failure := errors.New("failure")
	calls := 0
	err := up.Run(3, func(*Worker, int) error {
		calls++
		return failure
	})
	if !errors.Is(err, failure) || calls != 1 {
		t.Errorf("%d calls end with %v", calls, err)
	}
}
