package direct

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
)

// This file keeps the native factors from giving a wrong solution in silence.
//
// A computed solution of the equilibrated system solves (A + E)·x = b, where the entries of E
// are about the rounding unit times the largest term of the product L·D·Uᵀ (Higham, Accuracy
// and Stability of Numerical Algorithms, Theorem 9.4). Where that is small, nothing needs
// checking. Where it is not, the backward error is measured:
//
//	‖b − A·x‖∞ / ‖ |A|·|x| + |b| ‖∞.

// Backward errors.
const (
	// accurate is what a solve guarantees, unless the caller has promised to refine it.
	accurate = 1e-12
	// Factors with these errors give several digits in each step of refinement. In double
	// precision they also give the inertia of a matrix that is that close to A.
	refinableDouble = 1e-6
	refinableSingle = 1e-3
	// boundSlack allows for the number of terms that add up in an entry of E.
	boundSlack = 10
)

// suspectInverse is the size of D⁻¹ from which a pivot may be nothing but rounding errors.
const suspectInverse = 1e8

// A check is the work space for measuring errors.
type check struct{ x, b, residual, size []float64 }

func (c *check) resize(n int) {
	for _, vector := range []*[]float64{&c.x, &c.b, &c.residual, &c.size} {
		*vector = memory.Resize(*vector, n)
	}
}

// expectedError returns the size of E.
func (f *nativeFactors) expectedError() float64 {
	if f.single {
		return 0x1p-24 * f.statistics.Growth
	}
	return 0x1p-53 * f.statistics.Growth
}

// needsRefinement reports whether each solve must be checked.
func (f *nativeFactors) needsRefinement() bool {
	return f.failure != nil || !f.options.callerRefines() && !(boundSlack*f.expectedError() <= accurate)
}

// examine returns an error if new factors are unstable, or those of a singular matrix.
func (f *nativeFactors) examine() error {
	refinable := refinableDouble
	if f.single {
		refinable = refinableSingle
	}
	if !(f.expectedError() <= refinable) && !(f.errorOfAProbe() <= refinable) {
		return errUnstable
	}
	mayHideZero := f.statistics.InverseSize > suspectInverse && !f.options.KeepTinyPivots && !f.single
	if mayHideZero && !(f.smallestSingularValue() > boundSlack*f.expectedError()) {
		return ErrSingular
	}
	return nil
}

// startProbe puts a generic vector in check.x, the same each time.
func (f *nativeFactors) startProbe() {
	c := &f.check
	c.resize(len(f.tree.Order))
	random := rand.New(rand.NewPCG(1, 1))
	for i := range c.x {
		c.x[i] = 2*random.Float64() - 1
	}
}

// errorOfAProbe returns the backward error of one substitution. Its solution is generic,
// since a generic right-hand side would try only the directions that A⁻¹ magnifies.
func (f *nativeFactors) errorOfAProbe() float64 {
	c := &f.check
	f.startProbe()
	clear(c.b)
	f.backwardError(false)
	floats.ScaleTo(c.b, -1, c.residual)
	copy(c.x, c.b)
	f.substitute(c.x, 1, false)
	return f.backwardError(false)
}

// smallestSingularValue estimates that of the factors from above, by inverse iteration.
func (f *nativeFactors) smallestSingularValue() float64 {
	f.startProbe()
	x := f.check.x
	f.substitute(x, 1, true)
	floats.Scale(1/floats.Norm(x, 2), x)
	f.substitute(x, 1, false)
	return 1 / floats.Norm(x, 2)
}

// solveAndRefine overwrites b with an accurate solution, or reports that it has found none.
func (f *nativeFactors) solveAndRefine(b []float64, transposed bool) bool {
	const roundingLevel = 0x1p-50
	largest := floats.Norm(b, math.Inf(1))
	if !linalg.Finite(largest) || floats.HasNaN(b) {
		f.substitute(b, 1, transposed) // the solution will not be finite either
		return true
	}
	c := &f.check
	c.resize(len(b))
	scale := linalg.ReciprocalPowerOfTwo(largest) // keeps the residuals from underflow
	floats.ScaleTo(c.b, scale, b)
	copy(c.residual, c.b)
	clear(c.x)
	for last := math.Inf(1); ; {
		f.substitute(c.residual, 1, transposed)
		floats.Add(c.x, c.residual)
		backward := f.backwardError(transposed)
		switch {
		case backward > roundingLevel && backward < last/2:
			last = backward
		case backward <= accurate:
			floats.ScaleTo(b, 1/scale, c.x)
			return true
		default:
			return false
		}
	}
}

// backwardError returns that of check.x for check.b, and sets check.residual.
func (f *nativeFactors) backwardError(transposed bool) float64 {
	c := &f.check
	for i, v := range c.b {
		c.residual[i] = v
		c.size[i] = math.Abs(v)
	}
	subtract := func(row int, term float64) {
		c.residual[row] -= term
		c.size[row] += math.Abs(term)
	}
	mirrored := f.options.Symmetric
	start, columns, _ := f.pattern.Raw()
	for i := range c.b {
		for k := start[i]; k < start[i+1]; k++ {
			j := columns[k]
			if mirrored || !transposed {
				subtract(i, f.values[k]*c.x[j])
			}
			if mirrored && i != j || !mirrored && transposed {
				subtract(j, f.values[k]*c.x[i])
			}
		}
	}
	var residual, size float64
	for i, v := range c.residual {
		residual = max(residual, math.Abs(v))
		size = max(size, c.size[i])
	}
	if residual == 0 {
		return 0
	}
	return residual / size
}
