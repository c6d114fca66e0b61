package run

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/quadratic"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// A recentHessian is one that was used at a point, and may serve again near it.
type recentHessian struct {
	operator sparse.Operator
	// x and multipliers are those that it was computed with.
	x, multipliers []float64
	// reach is the relative distance over which it is good enough to check a point.
	reach float64
}

// serves reports whether the matrix may stand for the Hessian at an iterate.
func (h recentHessian) serves(it *Iterate) bool {
	// The multipliers may have changed by this share of the Lagrangian's terms.
	const share = 0.25
	f := it.frame
	if h.operator == nil || len(h.multipliers) != len(it.Multipliers) {
		return false
	}
	change := floats.SubTo(make([]float64, len(h.multipliers)), h.multipliers, it.Multipliers)
	terms := f.worth(it.Multipliers) + min(math.Abs(it.F), f.typical.Objective)
	return f.worth(change) <= share*terms && distance(h.x, it.X, f.sizesAbove(it.X, nearZero)) <= h.reach
}

// Remember notes a matrix that stands for the Hessian at an iterate. The stopping test
// of an expensive problem uses it, if the run ends nearby.
func (it *Iterate) Remember(hessian sparse.Operator) {
	const reach = 0.05
	if it.frame.expensive && len(it.X) <= limits.DenseVariables {
		it.frame.recent = recentHessian{hessian, it.X, slices.Clone(it.Multipliers), reach}
	}
}

// checkedHessian returns the kind of Hessian that checks a point, if any may be asked for.
func (r *Run) checkedHessian() (kind solvers.Hessian, ok bool) {
	switch expensive := r.own.frame.expensive; {
	case expensive && r.Hessian == solvers.GaussNewton:
		return solvers.GaussNewton, true
	case expensive: // a product is cheaper than a difference of gradients
		return solvers.Exact, true
	}
	return solvers.Exact, r.Hessian != solvers.BFGS
}

// secondDerivatives returns the Hessian of weight·f + multipliersᵀc: the problem's, or
// else differences of gradients.
func (r *Run) secondDerivatives(ctx context.Context, it *Iterate, weight float64, multipliers []float64) (sparse.Operator, error) {
	f := it.frame
	if weight == 1 && f.recent.serves(it) {
		return formedIfSmall(f.recent.operator)
	}
	if kind, ok := r.checkedHessian(); ok {
		hessian, err := it.Hessian(kind, weight, multipliers)
		if err == nil {
			return formedIfSmall(hessian)
		}
		if !errors.Is(err, errors.ErrUnsupported) {
			return nil, err
		}
	}
	differences, err := r.differences(ctx, it, weight, multipliers)
	if err != nil || len(it.X) > r.maxProducts() {
		return differences, err
	}
	matrix, err := sparse.ToCSR(differences)
	if err != nil {
		return nil, err
	}
	floats.Add(matrix.Values(), matrix.Transpose().Values())
	floats.Scale(0.5, matrix.Values())
	if weight == 1 {
		f.recent = recentHessian{matrix, it.X, multipliers, differenceStep}
	}
	return matrix, nil
}

// differenceStep is relative. It is long beside the noise in a gradient that is itself a
// difference.
const differenceStep = 1e-5

// differences returns the Hessian as forward differences of gradients, within the bounds.
func (r *Run) differences(ctx context.Context, it *Iterate, weight float64, multipliers []float64) (sparse.Operator, error) {
	gradient := func(at *Iterate) ([]float64, error) {
		if err := at.Differentiate(); err != nil {
			return nil, err
		}
		g, err := at.LagrangianGradient(multipliers)
		if err == nil {
			floats.AddScaled(g, weight-1, at.G)
		}
		return g, err
	}
	here, err := gradient(it)
	sizes := it.frame.sizesAbove(it.X, nearZero)
	// along adds the difference quotient for the step h·v to dst.
	along := func(dst, v []float64, h float64) error {
		if MaxNorm(v) == 0 {
			return nil
		}
		moved, err := r.At(ctx, it.Moved(h, v), it)
		if err != nil {
			return err
		}
		there, err := gradient(moved)
		if err == nil {
			floats.AddScaled(dst, 1/h, floats.SubTo(there, there, here))
		}
		return err
	}
	return sparse.Products{Rows: len(here), Cols: len(here), Mul: func(dst, v []float64) error {
		h := differenceStep / MaxNorm(scale.Over(v, sizes))
		// Variables that a bound stops take the step backwards.
		forward, backward := make([]float64, len(v)), make([]float64, len(v))
		for j, x := range it.X {
			switch lower, upper := it.variableBounds(j); {
			case lower <= x+h*v[j] && x+h*v[j] <= upper:
				forward[j] = v[j]
			case lower <= x-h*v[j] && x-h*v[j] <= upper:
				backward[j] = v[j]
			}
		}
		clear(dst)
		return errors.Join(along(dst, forward, h), along(dst, backward, -h))
	}}, err
}

// maxProducts bounds the products with the Hessian in one iterative solve, and so keeps a
// check cheap beside the run.
func (r *Run) maxProducts() int {
	const least, most = 8, 50
	if r.own.frame.expensive {
		return min(max(least, r.visits/2), most)
	}
	return most
}

// prepare returns the solver of a program. It factorizes if the method does, or if the
// program is small.
func (r *Run) prepare(program quadratic.Program) (*quadratic.Solver, error) {
	solver := &r.checker
	solver.Direct, solver.MaxProducts, solver.Preconditioner = nil, r.maxProducts(), r.Preconditioner()
	_, n := program.Jacobian.Dims()
	if isAssembled(program.Hessian) && isAssembled(program.Jacobian) && (!r.iterative || n <= limits.DenseVariables) {
		solver.Direct = r.direct
	}
	return solver, solver.Prepare(program)
}

// formedIfSmall returns an operator as a matrix where that takes few products, with
// zeros for any entries that are not finite.
func formedIfSmall(a sparse.Operator) (sparse.Operator, error) {
	rows, columns := a.Dims()
	if _, assembled := a.(*sparse.CSR); !assembled && columns > limits.DenseVariables && rows > limits.FewConstraints {
		return a, nil
	}
	matrix, err := sparse.ToCSR(a)
	if err != nil || Finite(matrix.Values()...) {
		return matrix, err
	}
	if matrix != a {
		return nil, errors.New("a product with a derivative is not finite")
	}
	finite := new(sparse.CSR)
	finite.CloneFrom(matrix)
	for k, v := range finite.Values() {
		if notFinite(v) {
			finite.Values()[k] = 0
		}
	}
	return finite, nil
}

// isAssembled reports whether an operator has its entries at hand, or is absent.
func isAssembled(a sparse.Operator) bool {
	_, assembled := a.(*sparse.CSR)
	return assembled || a == nil
}
