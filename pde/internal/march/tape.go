package march

import (
	"math"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// A stepFunc is called with a step and its window. One that advances sets the first entry of that.
type stepFunc func(n int, y window) error

// A tape holds a vector for each step from 0 to the last, so that they can be visited in reverse.
//
// If they do not all fit, it holds only some checkpoints, and advances again from those. Their places are those of
// Griewank's binomial schedule, which takes the fewest steps: with s checkpoints, C(s + r, s) vectors can be
// reversed without any step being taken more than r times.
type tape struct {
	steps, width int
	// all has every vector, or is nil.
	all []float64

	// A checkpoint has as many vectors as a step needs, which is the depth. There is room for so many slots.
	depth, slots int
	checkpoints  []checkpoint
	// cursor is the window at the step that was reached last. ring has its storage, and later one more vector.
	cursor window
	step   int
	ring   [3][]float64
	later  []float64
}

// A checkpoint has the vectors of a step and of those just before it.
type checkpoint struct {
	step    int
	vectors []float64
}

const bytesPerNumber = 8

// fits reports whether a budget of bytes holds a vector for each step.
func (p *Plan) fits(width int, budget float64) bool { return p.tapeBytes(width) <= budget }

func (p *Plan) tapeBytes(width int) float64 {
	return bytesPerNumber * float64(width) * float64(p.Grid.Steps+1)
}

// reset readies a tape for vectors of some width, within a budget. It reuses what storage it can.
func (t *tape) reset(p *Plan, width int, budget float64) {
	*t = tape{steps: p.Grid.Steps, width: width, depth: p.depth(), all: t.all}
	if p.fits(width, budget) {
		t.all = memory.Resize(t.all, width*(t.steps+1))
		return
	}
	t.all = nil
	t.slots = max(1, int(budget/bytesPerNumber/float64(width*t.depth)))
	for j := range t.ring {
		t.ring[j] = make([]float64, width)
	}
}

func (t *tape) isWhole() bool { return t.all != nil }

// window returns that of a step, on a tape that is whole.
func (t *tape) window(n int) window { return windowOf(t.all, t.width, n) }

// windowOf returns that of a step, within the vectors of all steps.
func windowOf(all []float64, width, n int) (y window) {
	for j := range min(len(y), n+1) {
		y[j] = all[(n-j)*width:][:width:width]
	}
	return y
}

// record advances through all steps.
func (t *tape) record(advance stepFunc) error {
	if t.isWhole() {
		return t.replay(nil, advance)
	}
	t.step = -1
	t.cursor = window{}
	if err := t.move(advance); err != nil {
		return err
	}
	t.checkpoints = t.checkpoints[:0]
	t.save()
	return t.advanceTo(t.steps, advance)
}

// replay visits all steps in their order. It leaves the checkpoints as they are.
func (t *tape) replay(advance, visit stepFunc) error {
	if !t.isWhole() {
		t.restore(t.checkpoints[0])
	}
	for n := 0; n <= t.steps; n++ {
		if !t.isWhole() && n > 0 {
			if err := t.move(advance); err != nil {
				return err
			}
		}
		if err := visit(n, t.current(n)); err != nil {
			return err
		}
	}
	return nil
}

// current returns the window of the step that the cursor is at.
func (t *tape) current(n int) window {
	if t.isWhole() {
		return t.window(n)
	}
	return t.cursor
}

// rewind visits all steps in reverse. That uses up the checkpoints, all but the first.
func (t *tape) rewind(advance, visit stepFunc) error {
	if t.isWhole() {
		for n := t.steps; n >= 0; n-- {
			if err := visit(n, t.window(n)); err != nil {
				return err
			}
		}
		return nil
	}
	if err := t.seek(t.steps, advance); err != nil {
		return err
	}
	for n := t.steps; n > 0; n-- {
		t.later = append(t.later[:0], t.cursor[0]...)
		if err := t.seek(n-1, advance); err != nil {
			return err
		}
		if err := visit(n, window{t.later, t.cursor[0], t.cursor[1]}); err != nil {
			return err
		}
	}
	return visit(0, window{t.cursor[0]})
}

// seek takes the cursor to a step, from the last checkpoint that is not beyond it.
func (t *tape) seek(target int, advance stepFunc) error {
	if t.step == target {
		return nil
	}
	for t.checkpoints[len(t.checkpoints)-1].step > target {
		t.checkpoints = t.checkpoints[:len(t.checkpoints)-1]
	}
	t.restore(t.checkpoints[len(t.checkpoints)-1])
	return t.advanceTo(target, advance)
}

// advanceTo moves from the last checkpoint to a step, and leaves those on the way that reversing will need.
func (t *tape) advanceTo(target int, advance stepFunc) error {
	for t.step < target {
		stop := target
		if free := t.slots - len(t.checkpoints); free > 0 {
			stop = t.step + binomialStride(target-t.step+1, free+1)
		}
		for t.step < stop {
			if err := t.move(advance); err != nil {
				return err
			}
		}
		if stop < target {
			t.save()
		}
	}
	return nil
}

// binomialStride returns how far the second checkpoint lies from the first, to reverse so many vectors with s.
//
// With β(s, r) = C(s + r, s), let r be the least with β(s, r) ≥ count. The vectors from the second checkpoint on must
// be at most β(s − 1, r). No step is wasted if those before it are at least β(s, r − 2).
func binomialStride(count, s int) int {
	beta := func(s, r int) int {
		b := 1.0
		for i := 1; i <= r; i++ {
			b = b * float64(s+i) / float64(i)
		}
		return int(math.Round(b))
	}
	r := 1
	for reach := float64(s + 1); reach < float64(count); reach = reach * float64(s+r) / float64(r) {
		r++
	}
	return max(1, count-beta(s-1, r), beta(s, r-2))
}

// move advances the cursor by one step.
func (t *tape) move(advance stepFunc) error {
	t.step++
	t.cursor = window{t.ring[t.step%len(t.ring)], t.cursor[0], t.cursor[1]}
	err := advance(t.step, t.cursor)
	if err != nil {
		t.step = -1 // so that the cursor is not taken for any step
	}
	return err
}

// save adds a checkpoint at the cursor.
func (t *tape) save() {
	var spare []float64
	if count := len(t.checkpoints); count < cap(t.checkpoints) {
		spare = t.checkpoints[:count+1][count].vectors[:0]
	}
	for _, vector := range t.cursor[:t.depth] {
		spare = append(spare, vector...)
	}
	t.checkpoints = append(t.checkpoints, checkpoint{step: t.step, vectors: spare})
}

// restore takes the cursor to a checkpoint.
func (t *tape) restore(c checkpoint) {
	t.step = c.step
	t.cursor = window{}
	for j := range len(c.vectors) / t.width {
		t.cursor[j] = t.ring[(c.step-j)%len(t.ring)]
		copy(t.cursor[j], c.vectors[j*t.width:])
	}
}
