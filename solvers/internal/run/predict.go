package run

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// A prediction is what Newton's method expects from an iterate.
type prediction struct {
	it *Iterate
	// The balance and the errors are in the scales of the iterate itself, if the Hessian is
	// a matrix.
	*balance
	Errors
	hessian sparse.Operator
	solver  *quadratic.Solver

	// step is in the unknowns of the balance, and multipliers is the change in λ.
	step, multipliers []float64
	// gain is |∇Lᵀ·step|, and price is what the violation is worth at the multipliers.
	gain, price float64
}

// pinning is the curvature, beside the typical one, that holds a variable in place.
const pinning = 0x1p60

// predict computes Newton's step, with a share of the typical curvature added as damping.
func (r *Run) predict(ctx context.Context, it *Iterate, damping float64) (p *prediction, err error) {
	p = &prediction{it: it}
	if p.balance, err = it.balance(); err != nil {
		return nil, err
	}
	if p.hessian, err = r.secondDerivatives(ctx, it, 1, it.Multipliers); err != nil {
		return nil, err
	}
	if matrix, assembled := p.hessian.(*sparse.CSR); assembled {
		if err := p.localize(matrix); err != nil {
			return nil, err
		}
	}
	if p.Errors, err = it.errors(p.balance); err != nil {
		return nil, err
	}
	program, err := p.program(damping)
	if err != nil {
		return nil, err
	}
	if p.solver, err = r.prepare(program); err != nil {
		return nil, err
	}
	excess := it.Excess(it.C)
	if p.step, p.multipliers, err = p.solver.Step(ctx, p.residuals, excess); err != nil {
		return nil, err
	}
	if err := p.confine(); err != nil {
		return nil, err
	}
	p.gain = math.Abs(floats.Dot(p.residuals, p.step))
	p.price = math.Abs(floats.Dot(it.Multipliers, excess))
	return p, nil
}

// predictAfresh is [Run.predict] with the curvature of the iterate itself, even if that
// takes products with the Hessian.
func (r *Run) predictAfresh(ctx context.Context, it *Iterate) (*prediction, error) {
	p, err := r.predict(ctx, it, 0)
	if err != nil || isAssembled(p.hessian) {
		return p, err
	}
	curvature, err := quadratic.RowSums(p.hessian, it.frame.sizes(it.X))
	if err != nil {
		return nil, err
	}
	it.frame.curvature = curvature
	p.setCurvature(it.frame, curvature)
	p.Errors, err = it.errors(p.balance)
	return p, err
}

// localize replaces what the balance owes to the start, and to secants, by the scales of
// the iterate itself. A variable near 0 gets the size at which it would begin to matter,
// if that is below its typical one.
func (p *prediction) localize(hessian *sparse.CSR) error {
	f := p.it.frame
	coupled, err := quadratic.RowSums(hessian, p.magnitudes)
	if err != nil {
		return err
	}
	curvature := make([]float64, len(coupled))
	measure := func() {
		for j, x := range p.magnitudes {
			curvature[j] = coupled[j] + math.Abs(hessian.At(j, j))*(p.sizes[j]-x)
		}
		p.setCurvature(f, curvature)
	}
	measure()
	copy(f.curvature, curvature)
	level := f.floorLevel(p.level)
	for j, x := range p.magnitudes {
		p.sizes[j] = max(x, min(p.sizes[j], p.matters(j, level)))
	}
	measure()
	return nil
}

// matters returns the value at which the terms of variable j reach a level.
func (p *prediction) matters(j int, level float64) float64 {
	return min(level/p.slopes[j], math.Sqrt(level*p.sizes[j]/p.curvature[j]))
}

// program returns Newton's. An unknown that pushes against a bound gets the added curvature
// |residual|/room, which keeps the step within that room, as in Coleman and Li's affine
// scaling.
func (p *prediction) program(damping float64) (program quadratic.Program, err error) {
	it := p.it
	program = quadratic.Program{Hessian: p.hessian, Slacks: p.slacks}
	if program.Jacobian, err = formedIfSmall(it.J); err != nil {
		return program, err
	}
	curvature := p.curvature
	if isAssembled(p.hessian) {
		if curvature, err = quadratic.RowSums(p.hessian, p.sizes[:len(it.X)]); err != nil {
			return program, err
		}
	}
	for j, size := range p.sizes {
		// A direction is flat beside the terms of its own unknowns, so the floor of the
		// balance is lowered once more.
		terms := p.slopes[j]
		if j < len(it.X) {
			terms += curvature[j]
		}
		typical := max(terms, leastShare*leastShare*it.frame.floorLevel(p.level)/size) / size
		diagonal := math.Abs(p.residuals[j]) / max(p.rooms[j], size/pinning)
		if j < len(it.X) && it.isFixed(j) {
			diagonal = pinning * typical
		}
		program.Typical = append(program.Typical, typical)
		program.Diagonal = append(program.Diagonal, diagonal+damping*typical)
	}
	return program, nil
}

// confine ends the step at the convex set, or at the bounds that variables push against.
func (p *prediction) confine() error {
	if set := p.it.frame.set; set != nil {
		return set.confine(p)
	}
	for j, x := range p.it.X {
		if p.residuals[j]*p.step[j] < 0 {
			lower, upper := p.it.variableBounds(j)
			p.step[j] = min(max(p.step[j], lower-x), upper-x)
		}
	}
	return nil
}

// seeksFeasibility reports whether the objective is constant, as far as can be seen.
func (p *prediction) seeksFeasibility() bool {
	return MaxNorm(p.slopes) == 0 && MaxNorm(p.curvature) == 0
}

const (
	// nearZero is the share of its typical size below which a variable's step is measured in
	// absolute terms, since a value that converges to 0 has no relative error.
	nearZero = 1e-2
	// trace replaces that share where no objective tells at what value a variable matters.
	trace = 1e-8
	// vanishing is the share of its typical size at which a change in the objective counts as 0.
	vanishing = 1e-20
)

// length returns the largest change of a variable, relative to its value. For one near 0,
// it is relative to the value at which that variable would begin to matter to the objective.
func (p *prediction) length() (length float64) {
	typical := p.it.frame.typical
	level := p.level + vanishing*typical.Objective
	feasibility := p.seeksFeasibility()
	for j, x := range p.magnitudes {
		least := min(nearZero*typical.Variables[j], p.matters(j, level))
		if feasibility {
			least = trace * typical.Variables[j]
		}
		length = max(length, math.Abs(p.step[j])/max(x, least))
	}
	return length
}

// lengthBySizes is [prediction.length] with each variable counted as at least its typical size.
func (p *prediction) lengthBySizes() float64 {
	return MaxNorm(scale.Over(p.step[:len(p.it.X)], p.it.frame.sizes(p.it.X)))
}

// traceViolation is the violation beside terms that owe almost nothing to the start. It
// shows an error in quantities far below their typical size.
func (it *Iterate) traceViolation() float64 {
	terms, err := quadratic.RowSums(it.J, it.frame.sizesAbove(it.X, math.Sqrt(trace)))
	if err != nil {
		return math.Inf(1)
	}
	var worst float64
	for i, excess := range it.Excess(it.C) {
		if excess != 0 {
			worst = max(worst, math.Abs(excess)/terms[i])
		}
	}
	return worst
}

// stepFrom returns the iterate at the end of Newton's step, or none.
func (r *Run) stepFrom(ctx context.Context, p *prediction) record {
	if MaxNorm(p.step) == 0 && MaxNorm(p.multipliers) == 0 {
		return record{}
	}
	next, err := r.Within(p.it)(ctx, p.it.Moved(1, p.step[:len(p.it.X)]))
	if err != nil || next.Differentiate() != nil {
		return record{}
	}
	next.Multipliers = floats.AddTo(make([]float64, len(next.C)), p.it.Multipliers, p.multipliers)
	end, err := next.withPlainMultipliers().record()
	if err != nil {
		return record{}
	}
	return end
}
