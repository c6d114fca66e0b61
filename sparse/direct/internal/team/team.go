// Package team runs the tasks of a tree on several goroutines. One that finds no task
// ready helps with the loops of those that are running.
package team

import (
	"sync/atomic"

	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// A Plan says which tasks wait for which. Tasks that are close in their numbers should be
// close in their data, since a worker looks first at those after its last.
type Plan struct {
	waits []int32
	frees [][]int32
}

// Plans returns the plans that visit a forest from its leaves up, and from its roots down.
// A root has a negative parent.
func Plans(parent []int32) (up, down Plan) {
	n := len(parent)
	up = Plan{make([]int32, n), make([][]int32, n)}
	down = Plan{make([]int32, n), make([][]int32, n)}
	for task, p := range parent {
		if p >= 0 {
			up.order(int32(task), p)
			down.order(p, int32(task))
		}
	}
	return up, down
}

func (p Plan) order(before, after int32) {
	p.waits[after]++
	p.frees[before] = append(p.frees[before], after)
}

// A run is one pass through a plan.
type run struct {
	Plan
	do func(w *Worker, task int) error
	// waiting counts what each task still waits for. It is claimed once a worker has the task.
	waiting    []atomic.Int32
	unfinished atomic.Int32
	failure    atomic.Pointer[error]
	workers    []Worker
}

const claimed = -1

// A Worker is one goroutine of a run.
type Worker struct {
	// ID is below the number of workers.
	ID   int
	run  *run
	loop atomic.Pointer[loop]
}

// Run calls do for each task, on at most so many workers. After an error it starts no more.
// It returns the first error, once no call is running.
func (p Plan) Run(workers int, do func(w *Worker, task int) error) error {
	r := &run{Plan: p, do: do, waiting: make([]atomic.Int32, len(p.waits)), workers: make([]Worker, workers)}
	r.unfinished.Store(int32(len(p.waits)))
	for task, count := range p.waits {
		r.waiting[task].Store(count)
	}
	for id := range r.workers {
		r.workers[id].ID = id
		r.workers[id].run = r
	}
	// A helper that starts late finds its worker's call made, and so nobody waits for it.
	parallel.For(workers, workers, func(_, id int) { r.workers[id].work() })
	if failure := r.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

func (w *Worker) work() {
	r := w.run
	task := w.ID * len(r.waiting) / len(r.workers)
	var idle parallel.Patience
	for r.unfinished.Load() > 0 {
		switch next := r.claim(task); {
		case next >= 0:
			task = next
			w.perform(task)
			idle = 0
		case w.help():
			idle = 0
		default:
			idle.Wait()
		}
	}
}

// claim takes the first ready task from the given one on, or returns −1.
func (r *run) claim(task int) int {
	for range r.waiting {
		if r.waiting[task].Load() == 0 && r.waiting[task].CompareAndSwap(0, claimed) {
			return task
		}
		task++
		if task == len(r.waiting) {
			task = 0
		}
	}
	return -1
}

func (w *Worker) perform(task int) {
	r := w.run
	if r.failure.Load() == nil {
		if err := r.do(w, task); err != nil {
			r.fail(err)
		}
	}
	for _, next := range r.frees[task] {
		r.waiting[next].Add(-1)
	}
	r.unfinished.Add(-1)
}

func (r *run) fail(err error) { r.failure.CompareAndSwap(nil, &err) }

// A loop is a number of pieces that any worker may do.
type loop struct {
	do               func(helper, piece int)
	pieces           int32
	started, stopped atomic.Int32
}

// Share calls do for each piece, with the help of idle workers. The helper is the ID of the
// worker that makes the call.
func (w *Worker) Share(pieces int, do func(helper, piece int)) {
	l := &loop{do: do, pieces: int32(pieces)}
	w.loop.Store(l)
	l.drain(w.ID)
	w.loop.Store(nil)
	var idle parallel.Patience
	for l.stopped.Load() < l.pieces {
		idle.Wait()
	}
}

// help does pieces of the other workers' loops, and reports whether there were any.
func (w *Worker) help() bool {
	for id := range w.run.workers {
		l := w.run.workers[id].loop.Load()
		if l != nil && l.drain(w.ID) {
			return true
		}
	}
	return false
}

func (l *loop) drain(helper int) (helped bool) {
	for l.started.Load() < l.pieces {
		piece := l.started.Add(1) - 1
		if piece < l.pieces {
			l.do(helper, int(piece))
			l.stopped.Add(1)
			helped = true
		}
	}
	return helped
}
