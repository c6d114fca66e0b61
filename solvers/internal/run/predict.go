package run

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/sparse"
)

// A prediction is Newton's step from an iterate, and what that is expected to gain.
type prediction struct {
	it *Iterate
	// The first-order conditions and their errors are in the scales of the iterate itself, if
	// the Hessian is a matrix. Otherwise they are in those of the frame.
	*firstOrder
	Errors
	// hessian is H.
	hessian sparse.Operator
	// solver has the program of the step. A run has only one, so that holds until the next
	// call of [Run.prepare].
	solver *quadratic.Solver

	// step is in the variables and then the slacks, and multiplierStep is the change in λ.
	step           []float64
	multiplierStep []float64
	// gain is |∇Lᵀ·step|.
	gain float64
	// violationCost is |λᵀ·excess|, which is by how much f changes if the violation is removed.
	violationCost float64
}

// undamped is the damping of Newton's own step.
const undamped = 0

// predict computes Newton's step. The damping is a share of the typical curvature that it adds
// to the diagonal of H.
func (r *Run) predict(ctx context.Context, it *Iterate, damping float64) (*prediction, error) {
	conditions, err := it.firstOrder()
	if err != nil {
		return nil, err
	}
	return r.predictFrom(ctx, it, *conditions, damping)
}

// predictFrom is [Run.predict] for an iterate whose first-order conditions are known, in the frame's present scales.
func (r *Run) predictFrom(ctx context.Context, it *Iterate, known firstOrder, damping float64) (*prediction, error) {
	conditions := &known // a copy, since it may get other scales
	hessian, err := r.secondDerivatives(ctx, it, 1, it.Multipliers)
	if err != nil {
		return nil, err
	}
	p := &prediction{it: it, firstOrder: conditions, hessian: hessian}
	if matrix, assembled := hessian.(*sparse.CSR); assembled {
		if err := p.useLocalScales(matrix); err != nil {
			return nil, err
		}
	}
	p.Errors, err = it.errors(conditions)
	if err != nil {
		return nil, err
	}

	program, err := p.program(damping)
	if err != nil {
		return nil, err
	}
	p.solver, err = r.prepare(program)
	if err != nil {
		return nil, err
	}
	excess := it.Excess(it.C)
	p.step, p.multiplierStep, err = p.solver.Step(ctx, p.residuals, excess)
	if err != nil {
		return nil, err
	}
	if err := p.confine(); err != nil {
		return nil, err
	}
	p.gain = math.Abs(vector.Dot(p.residuals, p.step))
	p.violationCost = math.Abs(floats.Dot(it.Multipliers, excess))
	return p, nil
}

// predictWithOwnCurvature is [Run.predict] with errors that are measured against the curvature
// at the iterate itself, even if that takes products with the Hessian.
func (r *Run) predictWithOwnCurvature(ctx context.Context, it *Iterate) (*prediction, error) {
	p, err := r.predict(ctx, it, undamped)
	if err != nil || isAssembled(p.hessian) {
		return p, err
	}
	curvature, err := quadratic.RowSums(p.hessian, it.frame.sizes(it.X))
	if err != nil {
		return nil, err
	}
	it.frame.curvature = curvature
	p.setTerms(it.frame, curvature)
	p.Errors, err = it.errors(p.firstOrder)
	return p, err
}

// useLocalScales replaces the scales that come from the start, and from secants, by those of
// the iterate itself. The curvature is that of H, and the frame learns it too. A variable near 0
// gets the size at which it would begin to matter, if that is below its typical one.
func (p *prediction) useLocalScales(hessian *sparse.CSR) error {
	f := p.it.frame
	byMagnitudes, err := quadratic.RowSums(hessian, p.magnitudes)
	if err != nil {
		return err
	}
	// In row j, variable j counts with its size. The others count only with their magnitudes,
	// so that no typical size of theirs can loosen the test.
	curvature := make([]float64, len(byMagnitudes))
	updateTerms := func() {
		for j, x := range p.magnitudes {
			curvature[j] = byMagnitudes[j] + math.Abs(hessian.At(j, j))*(p.sizes[j]-x)
		}
		p.setTerms(f, curvature)
	}
	updateTerms()
	copy(f.curvature, curvature)

	level := f.flooredLevel(p.level)
	p.sizes = slices.Clone(p.sizes) // The record of the iterate may have the same.
	for j, x := range p.magnitudes {
		p.sizes[j] = max(x, min(p.sizes[j], p.significantValue(j, level)))
	}
	updateTerms()
	return nil
}

// significantValue returns the value m at which variable j begins to matter: where its slopes
// times m, or its second derivative times m², reach the level.
func (p *prediction) significantValue(j int, level float64) float64 {
	return min(level/p.slopes[j], math.Sqrt(level*p.sizes[j]/p.curvature[j]))
}

// pinning is a curvature, as a multiple of the typical one, that holds a variable in place to
// within rounding.
const pinning = 0x1p60

// boundCurvature returns |derivative|/room, for an unknown of the given size. Added to the
// diagonal, it keeps the step of that unknown within its room, as in Coleman and Li's affine
// scaling. It is 0 without a bound, and pins an unknown that has no room.
func boundCurvature(derivative, room, size float64) float64 {
	return math.Abs(derivative) / max(room, size/pinning)
}

// program returns the quadratic program of Newton's step. It has the bounds only as curvature.
func (p *prediction) program(damping float64) (quadratic.Program, error) {
	it := p.it
	n := len(it.X)
	jacobian, err := formedIfSmall(it.J)
	if err != nil {
		return quadratic.Program{}, err
	}
	curvature := p.curvature
	if isAssembled(p.hessian) {
		curvature, err = quadratic.RowSums(p.hessian, p.sizes[:n])
		if err != nil {
			return quadratic.Program{}, err
		}
	}
	// The solver takes a direction for flat beside the typical curvature of its unknowns. That
	// should come from their own terms, so the floor is ζ²·ℓ here.
	floor := termFloor * termFloor * it.frame.flooredLevel(p.level)

	program := quadratic.Program{
		Hessian:  p.hessian,
		Jacobian: jacobian,
		Slacks:   p.slacks,
		Diagonal: make([]float64, len(p.sizes)),
		Typical:  make([]float64, len(p.sizes)),
	}
	vector.Ranges(len(p.sizes), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			size := p.sizes[j]
			isVariable := j < n
			terms := p.slopes[j]
			if isVariable {
				terms += curvature[j]
			}
			typical := max(terms, floor/size) / size
			diagonal := boundCurvature(p.residuals[j], p.rooms[j], size)
			if isVariable && it.isFixed(j) {
				diagonal = pinning * typical
			}
			program.Typical[j] = typical
			program.Diagonal[j] = diagonal + damping*typical
		}
	})
	return program, nil
}

// prepare returns the run's solver, set up for a program. It factorizes if the matrices are at
// hand, unless the method is iterative and the program large.
func (r *Run) prepare(program quadratic.Program) (*quadratic.Solver, error) {
	solver := &r.checker
	solver.MaxProducts = r.maxProducts()
	solver.Preconditioner = r.Preconditioner()
	solver.Direct = nil

	_, n := program.Jacobian.Dims()
	factorizable := r.canFactorize(program.Hessian) && r.canFactorize(program.Jacobian)
	if factorizable && (!r.iterative || n <= limits.DenseVariables) {
		solver.Direct = r.direct
	}
	return solver, solver.Prepare(program)
}

// canFactorize reports whether a derivative has sparse parts that the method factorizes.
func (r *Run) canFactorize(derivative sparse.Operator) bool {
	return isAssembled(derivative) || r.expands && condensed.Is(derivative)
}

// confine ends the step at the convex set, or at the bounds that variables push against.
func (p *prediction) confine() error {
	if set := p.it.frame.set; set != nil {
		return set.confine(p)
	}
	x := p.it.X
	vector.Ranges(len(x), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			downhill := p.residuals[j]*p.step[j] < 0
			if downhill {
				lower, upper := p.it.variableBounds(j)
				p.step[j] = min(max(p.step[j], lower-x[j]), upper-x[j])
			}
		}
	})
	return nil
}

// variableStep returns the step without the slacks.
func (p *prediction) variableStep() []float64 { return p.step[:len(p.it.X)] }

// seeksFeasibility reports whether the objective is constant, as far as can be seen.
func (p *prediction) seeksFeasibility() bool {
	return MaxNorm(p.slopes) == 0 && MaxNorm(p.curvature) == 0
}

// length returns the largest change of a variable, relative to its magnitude. For one near 0,
// it is relative to the value at which that variable would begin to matter to the objective.
func (p *prediction) length() float64 {
	typical := p.it.frame.typical
	level := p.level + negligibleObjective*typical.Objective
	hasNoObjective := p.seeksFeasibility()

	return vector.Max(len(p.magnitudes), func(lo, hi int) (length float64) {
		for j := lo; j < hi; j++ {
			floor := min(nearZero*typical.Variables[j], p.significantValue(j, level))
			if hasNoObjective {
				floor = traceShare * typical.Variables[j]
			}
			length = max(length, math.Abs(p.step[j])/max(p.magnitudes[j], floor))
		}
		return length
	})
}

// lengthBySizes is [prediction.length] with each variable counted as at least its typical size.
func (p *prediction) lengthBySizes() float64 {
	return RelativeLength(p.variableStep(), p.it.frame.sizes(p.it.X))
}

// takeStep returns the iterate at the end of Newton's step, with its errors. It returns no
// iterate if the step is 0, or its end cannot be evaluated.
func (r *Run) takeStep(ctx context.Context, p *prediction) record {
	if MaxNorm(p.step) == 0 && MaxNorm(p.multiplierStep) == 0 {
		return record{}
	}
	next, err := r.Within(p.it)(ctx, p.it.Moved(1, p.variableStep()))
	if err != nil || next.Differentiate() != nil {
		return record{}
	}
	next.Multipliers = floats.AddTo(make([]float64, len(next.C)), p.it.Multipliers, p.multiplierStep)
	end, err := next.withValidMultipliers().record()
	if err != nil {
		return record{}
	}
	return end
}
