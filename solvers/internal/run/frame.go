package run

import (
	"math"
	"reflect"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// A frame is what the iterates of a run share: the units that they are in, and the
// scales that their errors are measured against. A run has one for the problem's own units,
// and makes a copy of that whenever it chooses others.
type frame struct {
	// units are those of the iterates, stated in the problem's own.
	units scale.Units
	// isOwn says that they are all 1, so that nothing needs converting.
	isOwn bool
	// targets are the right-hand sides of equations, in the problem's own units.
	targets []float64
	names   names
	// groups are the sets of variables that share a unit.
	groups scale.Groups
	// set is the problem's convex set, or nil.
	set *convexSet
	// expensive says that evaluations dwarf all other work.
	expensive bool
	// usesModels says that the Hessians which the method sees are those of models.
	usesModels bool
	// isGauged says that the method is [Gauged].
	isGauged bool
	// subproblem says that errors are absolute; see [Subproblem].
	subproblem bool
	// feasibilityTol is that of the settings.
	feasibilityTol float64

	// The fields below change during a run.

	// typical are the typical sizes, in the units of the frame. At first they are 1 if those
	// are the fitted units.
	typical scale.Units
	// curvature[j] estimates Σₖ|Hⱼₖ|·sₖ, which is by how much ∂L/∂xⱼ changes if each variable
	// changes by its size.
	curvature []float64
	// rowTerms are those of the last iterate that was visited.
	rowTerms []float64
	// absolute says that violations must also be small in the problem's own units.
	absolute bool
	// hasNorms says that a Hessian has shown smoothed norms, such as total variation.
	hasNorms bool
	// hasRoughModels says that a model has shown itself to lack sensitivities.
	hasRoughModels bool
	// finishedFrom is the error of the iterate at which [Run.Finish] last began, or 0.
	finishedFrom float64
	// recent is a Hessian that the verdict may reuse.
	recent recentHessian
	// borrowsNear is a type of point whose Near has returned another type, and is not used again.
	borrowsNear reflect.Type
}

// newFrame returns the frame of a problem's own units.
func newFrame(problem solvers.Problem) *frame {
	n, m := problem.Dims()
	return &frame{
		units:     scale.Own(n, m),
		isOwn:     true,
		targets:   make([]float64, m),
		groups:    scale.NewGroups(n, nil),
		typical:   scale.Own(n, m),
		curvature: make([]float64, n),
	}
}

// setUnits replaces those of the iterates.
func (f *frame) setUnits(units scale.Units) {
	f.units = units
	f.isOwn = units.AreOwn()
}

// gradientUnit returns that of ∂f/∂xⱼ.
func (f *frame) gradientUnit(j int) float64 { return f.units.Objective / f.units.Variables[j] }

// scaledHessian converts a Hessian from the problem's own units to the frame's.
func (f *frame) scaledHessian(own sparse.Operator) sparse.Operator {
	if f.isOwn {
		return own
	}
	return scale.Matrix(scale.Quotients(1, f.units.Gradient()), own, f.units.Variables)
}

// magnitudes returns |x[j]|, or the mean of that over the group of j if it is larger. So a
// value of a field does not count as small where the field passes through 0.
func (f *frame) magnitudes(x []float64) []float64 { return f.sizesAbove(x, 0) }

// sizes returns the magnitudes of the variables at x, or their typical sizes if larger.
func (f *frame) sizes(x []float64) []float64 { return f.sizesAbove(x, 1) }

// sizesAbove returns the magnitudes, or a share of the typical sizes if that is larger.
func (f *frame) sizesAbove(x []float64, share float64) []float64 {
	means := f.groupMeans(x)
	sizes := make([]float64, len(x))
	vector.Ranges(len(x), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			sizes[j] = f.size(j, x[j], means, share)
		}
	})
	return sizes
}

// groupMeans returns numbers whose magnitudes are the means of |x| over the groups.
func (f *frame) groupMeans(x []float64) []float64 {
	if f.groups.Trivial() {
		return x
	}
	return f.groups.Means(x)
}

// size returns entry j of those, given its value and the means of the groups.
func (f *frame) size(j int, x float64, means []float64, share float64) float64 {
	return linalg.MaxAbs(linalg.MaxAbs(x, means[f.groups.Of[j]]), share*f.typical.Variables[j])
}

// distance returns the largest change from one point to another, relative to [frame.sizesAbove] at the second.
func (f *frame) distance(from, to []float64, share float64) float64 {
	means := f.groupMeans(to)
	return vector.Max(len(to), func(lo, hi int) float64 {
		var largest linalg.Magnitude
		for j := lo; j < hi; j++ {
			largest = max(largest, linalg.MagnitudeOf((to[j]-from[j])/f.size(j, to[j], means, share)))
		}
		return largest.Value()
	})
}

// nearZero is the share of its typical size below which a change in a variable is measured
// in absolute terms, since a value that converges to 0 has no relative error.
const nearZero = 1e-2

// farFactor is the ratio to the typical sizes, up or down, beyond which those mean little.
// Their fit is good to an order of magnitude or two.
const farFactor = 1e3

// isFarFromTypical reports whether some variable is far above its typical size, or all are
// far below theirs.
func (it *Iterate) isFarFromTypical() bool {
	largest := RelativeLength(it.X, it.frame.typical.Variables)
	return largest > farFactor || largest < 1/farFactor
}

// multiplierTerms returns Σᵢ|λᵢ|·(the typical size of cᵢ), which is the typical size of
// λᵀc in the Lagrangian.
func (f *frame) multiplierTerms(multipliers []float64) float64 {
	return vector.Sum(len(multipliers), func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			sum += math.Abs(multipliers[i]) * f.typical.Constraints[i]
		}
		return sum
	})
}

const (
	// minSecantLength is the least relative length that a step counts as. Over a shorter
	// one, noise in the gradients would pass for curvature.
	minSecantLength = 1e-6
	// An earlier secant keeps the share (1 + length)^fadingPower, which is an eighth after a
	// step as long as the variables' sizes.
	fadingPower = -3
)

// learnCurvature updates the curvature by the secant |∇L(to) − ∇L(from)|/length, with the
// new multipliers at both ends. A secant is at most the true curvature, and a curvature that
// is too small only makes the stopping test stricter. Earlier secants fade with the distance.
//
// after is ∇L(to).
func (f *frame) learnCurvature(from, to *Iterate, after []float64) error {
	if from == nil || from.frame != f || slices.Equal(from.X, to.X) {
		return nil
	}
	before, err := from.sharedLagrangianGradient(to.Multipliers)
	if err != nil {
		return err
	}
	length := max(f.distance(from.X, to.X, 1), minSecantLength)
	fading := math.Pow(1+length, fadingPower)

	// Curvature that came from large multipliers shrinks when they do.
	termsBefore := f.typical.Objective + f.multiplierTerms(from.Multipliers)
	termsAfter := f.typical.Objective + f.multiplierTerms(to.Multipliers)
	fading *= min(1, termsAfter/termsBefore)

	vector.Ranges(len(f.curvature), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			f.curvature[j] = linalg.MaxAbs(fading*f.curvature[j], (after[j]-before[j])/length)
		}
	})
	return nil
}
