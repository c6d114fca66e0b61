package multigrid

import (
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
)

// A level approximates the solution of A·x = b, with the help of those below it.
type level struct {
	x, b []float64

	// factors is set on the coarsest level, and then all that follows is nil.
	factors *coarsest

	smoother             *smoother
	sweeps               int
	residual, correction []float64

	// coarser is nil if sweeps alone settle the level.
	coarser                   *level
	prolongation, restriction *matrix[float32]
	// isFast says that the prolongation is the caller's, and has passed its test with ease.
	isFast bool
}

func (l *level) setSweeps(sweeps int) {
	l.sweeps = sweeps
	l.residual = memory.Resize(l.residual, len(l.x))
	if sweeps > 1 {
		l.correction = memory.Resize(l.correction, len(l.x))
	}
}

// cycle does a V-cycle from zero. It sets x, and overwrites b.
func (l *level) cycle(transposed bool) {
	if l.factors != nil {
		l.factors.solve(l.x, l.b, transposed)
		return
	}
	l.smoother.forward(l.x, l.residual, l.b, transposed)
	for range l.sweeps - 1 {
		l.smoother.forward(l.correction, l.residual, l.residual, transposed)
		vector.AddScaled(l.x, 1, l.correction)
	}
	if l.coarser != nil {
		l.restriction.apply(l.coarser.b, l.residual)
		l.coarser.cycle(transposed)
		l.prolongation.addTo(l.x, l.coarser.x)
	}
	for range l.sweeps - 1 {
		copy(l.residual, l.b)
		l.smoother.backward(l.x, l.residual, transposed)
	}
	l.smoother.backward(l.x, l.b, transposed)
}

// work returns the number of multiplications in its part of a cycle.
func (l *level) work() int {
	if l.factors != nil {
		return l.factors.entries()
	}
	work := 2 * l.sweeps * l.smoother.entries()
	if l.coarser != nil {
		work += 2 * len(l.prolongation.values)
	}
	return work
}

// close frees the factors, of the level or of one below it. The level may be nil.
func (l *level) close() {
	for ; l != nil; l = l.coarser {
		if l.factors != nil {
			l.factors.Close()
		}
	}
}
