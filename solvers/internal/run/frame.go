package run

import (
	"math"
	"slices"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
)

// A frame is what the iterates of a run share: the units that they are in, and the
// magnitudes that their errors are measured against.
type frame struct {
	units scale.Units
	// targets are the right-hand sides of equations, in the problem's own units.
	targets []float64
	names   names
	groups  scale.Groups
	set     *set
	// subproblem says that errors are absolute; see [Subproblem].
	subproblem     bool
	feasibilityTol float64
	// absolute says that violations must also be small in the problem's own units.
	absolute bool

	// typical are the magnitudes at the start, in the units of the frame. They are 1
	// unless the problem kept its own units.
	typical scale.Units
	// curvature[j] is by how much ∂L/∂x[j] changes if each variable changes by its size.
	curvature []float64
	// rowTerms are those of the last iterate that was visited.
	rowTerms []float64

	// expensive says that evaluations dwarf all other work.
	expensive bool
	recent    recentHessian
}

// newFrame returns the frame of a problem's own units.
func newFrame(problem solvers.Problem) *frame {
	n, m := problem.Dims()
	return &frame{
		units:     scale.Own(n, m),
		typical:   scale.Own(n, m),
		targets:   make([]float64, m),
		groups:    scale.NewGroups(n, nil),
		curvature: make([]float64, n),
	}
}

// isOwn reports whether the units are the problem's own.
func (f *frame) isOwn() bool { return f.units.Ratio(scale.Own(len(f.curvature), len(f.targets))) == 1 }

// magnitudes returns |x[j]|, or the mean of that over the group of j if it is larger.
func (f *frame) magnitudes(x []float64) []float64 {
	magnitudes := f.groups.Spread(f.groups.Means(x))
	for j, v := range x {
		magnitudes[j] = max(magnitudes[j], math.Abs(v))
	}
	return magnitudes
}

// sizes returns the magnitudes of the variables at x, or their typical sizes if larger.
func (f *frame) sizes(x []float64) []float64 { return f.sizesAbove(x, 1) }

// sizesAbove returns the magnitudes, or a share of the typical sizes if that is larger.
func (f *frame) sizesAbove(x []float64, share float64) []float64 {
	sizes := f.magnitudes(x)
	for j, typical := range f.typical.Variables {
		sizes[j] = max(sizes[j], share*typical)
	}
	return sizes
}

// hasOutgrown reports whether an iterate is so far from the typical sizes of its frame,
// above or below, that those mean little.
func (it *Iterate) hasOutgrown() bool {
	const factor = 1e3
	largest := MaxNorm(scale.Over(it.X, it.frame.typical.Variables))
	return largest > factor || largest < 1/factor
}

// distance returns the largest change of a variable between two points, relative to the sizes.
func distance(from, to, sizes []float64) (largest float64) {
	for j, size := range sizes {
		largest = max(largest, math.Abs(to[j]-from[j])/size)
	}
	return largest
}

// worth returns the typical size of the term λᵀc in the Lagrangian.
func (f *frame) worth(multipliers []float64) (sum float64) {
	for i, lambda := range multipliers {
		sum += math.Abs(lambda) * f.typical.Constraints[i]
	}
	return sum
}

// learnCurvature takes the secant of ∇L between two iterates. A secant is at most the
// true curvature, which errs on the strict side. Earlier ones fade with the distance.
func (f *frame) learnCurvature(from, to *Iterate) error {
	// Over a shorter distance, noise in the gradients would pass for curvature.
	const shortest = 1e-6
	if from == nil || from.frame != f || slices.Equal(from.X, to.X) {
		return nil
	}
	before, err := from.LagrangianGradient(to.Multipliers)
	if err != nil {
		return err
	}
	after, err := to.LagrangianGradient(to.Multipliers)
	if err != nil {
		return err
	}
	length := max(distance(from.X, to.X, f.sizes(to.X)), shortest)
	fading := math.Pow(1+length, -3)
	// What was owed to multipliers that have shrunk since goes with them.
	fading *= min(1, (f.typical.Objective+f.worth(to.Multipliers))/(f.typical.Objective+f.worth(from.Multipliers)))
	for j, old := range f.curvature {
		f.curvature[j] = max(fading*old, math.Abs(after[j]-before[j])/length)
	}
	return nil
}

// OwnX returns the iterate's x in the problem's own units.
func (it *Iterate) OwnX() []float64 { return scale.Times(it.X, it.frame.units.Variables) }

func (it *Iterate) ownObjective() float64 { return it.F * it.frame.units.Objective }

func (it *Iterate) ownMultipliers() []float64 {
	return scale.Times(it.Multipliers, it.frame.units.Multipliers())
}
