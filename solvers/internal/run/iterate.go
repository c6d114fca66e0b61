package run

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// An Iterate is a point with its values copied out, checked and scaled. Only Point is in
// the problem's own units.
type Iterate struct {
	X     []float64
	Point solvers.Point
	F     float64
	// C has the right-hand sides of equations subtracted.
	C []float64
	// Bounds are to match C. Nil means that all constraints are equations, and
	// the variables free.
	Bounds *solvers.Bounds
	// Barrier is the barrier term of an interior method, for μ = 1.
	Barrier float64
	// G and J are ∇f and c′. They are nil until Differentiate succeeds.
	G []float64
	J sparse.Operator
	// Multipliers are the method's estimate of λ.
	Multipliers []float64

	frame *frame
}

// An Evaluator makes the iterates of one problem.
type Evaluator struct {
	Problem solvers.Problem
	// Count is incremented at each evaluation.
	Count  *int
	Bounds *solvers.Bounds

	frame *frame
}

// At evaluates the problem at x, which it keeps, starting from near if that
// is not nil and can help. Values that are not finite are an error.
func (e Evaluator) At(ctx context.Context, x []float64, near *Iterate) (*Iterate, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	own := scale.Times(x, e.frame.units.Variables)
	if !Finite(own...) {
		return nil, errors.New("the point is not finite")
	}
	at := e.Problem.At
	if near != nil {
		if warm, ok := near.Point.(solvers.WarmPoint); ok {
			at = warm.Near
		}
	}
	*e.Count++
	point, err := at(ctx, own)
	if err != nil {
		return nil, err
	}
	return e.Adopt(x, point)
}

// Evaluate returns the iterate at x, which it keeps.
type Evaluate func(ctx context.Context, x []float64) (*Iterate, error)

// From returns At for points near an iterate.
func (e Evaluator) From(near *Iterate) Evaluate {
	return func(ctx context.Context, x []float64) (*Iterate, error) { return e.At(ctx, x, near) }
}

// Adopt makes an iterate of a point that is already evaluated.
func (e Evaluator) Adopt(x []float64, point solvers.Point) (*Iterate, error) {
	if point == nil {
		return nil, errors.New("the problem returned neither a point nor an error")
	}
	_, m := e.Problem.Dims()
	it := &Iterate{X: x, Point: point, F: point.Objective(), C: Unwritten(m), Bounds: e.Bounds, frame: e.frame}
	if !Finite(it.F) {
		return nil, fmt.Errorf("the objective is %v", it.F)
	}
	point.Constraints(it.C)
	if i := slices.IndexFunc(it.C, notFinite); i >= 0 {
		return nil, fmt.Errorf("%s is %v, or was not written", e.frame.names.constraint(i), it.C[i])
	}
	it.F /= e.frame.units.Objective
	floats.Sub(it.C, e.frame.targets)
	floats.Div(it.C, e.frame.units.Constraints)
	return it, nil
}

// Equations returns the evaluator of another problem, with c(x) = 0, in the given units.
func Equations(problem solvers.Problem, units scale.Units, count *int) Evaluator {
	f := newFrame(problem)
	f.units = units
	return Evaluator{Problem: problem, Count: count, frame: f}
}

// Scales returns the units of the iterates.
func (e Evaluator) Scales() scale.Units { return e.frame.units }

// Spaces returns those of the problem's variables and multipliers: the inner products in
// which a method measures steps and gradients. Each call makes new work space.
func (e Evaluator) Spaces() (variables, multipliers *space.Space, err error) {
	return space.Of(e.Problem)
}

// Preconditioner returns the problem's own for systems in those units, or nil.
func (e Evaluator) Preconditioner() kkt.Preconditioner {
	if own, ok := solvers.As[solvers.PreconditionedProblem](e.Problem); ok {
		return e.frame.units.Preconditioner(own.Preconditioner())
	}
	return nil
}

// For returns the evaluator for a model of the problem, with its own count.
func (e Evaluator) For(model solvers.Problem, count *int) Evaluator {
	e.Problem, e.Count = model, count
	return e
}

// Excess returns by how much the values c pass the iterate's bounds on the
// constraints. It is c itself if all are equations.
func (it *Iterate) Excess(c []float64) []float64 {
	if it.Bounds == nil || slices.Equal(it.Bounds.ConstraintLower, it.Bounds.ConstraintUpper) {
		return c
	}
	excess := make([]float64, len(c))
	for i, v := range c {
		excess[i] = it.excess(i, v)
	}
	return excess
}

// Differentiate fills in G and J, if that is not done yet.
func (it *Iterate) Differentiate() error {
	if it.J != nil {
		return nil
	}
	g := Unwritten(len(it.X))
	if err := it.Point.Gradient(g); err != nil {
		return err
	}
	if j := slices.IndexFunc(g, notFinite); j >= 0 {
		return fmt.Errorf("the derivative of the objective by %s is %v, or was not written", it.names().variable(j), g[j])
	}
	var j sparse.Operator
	var err error
	if len(it.C) == 0 {
		j, err = sparse.Dense(0, len(it.X), nil)
	} else {
		j, err = it.Point.Jacobian()
	}
	if err != nil {
		return err
	}
	if err := linalg.CheckDims("Jacobian", j, len(it.C), len(it.X)); err != nil {
		return err
	}
	if matrix, ok := j.(*sparse.CSR); ok {
		start, index, values := matrix.Raw()
		if k := slices.IndexFunc(values, notFinite); k >= 0 {
			after, _ := slices.BinarySearch(start, k+1)
			return fmt.Errorf("the derivative of %s by %s is %v",
				it.names().constraint(after-1), it.names().variable(index[k]), values[k])
		}
	}
	it.setDerivatives(g, j)
	return nil
}

func (it *Iterate) names() names {
	if it.frame == nil {
		return names{}
	}
	return it.frame.names
}

// setDerivatives takes them in the problem's own units.
func (it *Iterate) setDerivatives(gradient []float64, jacobian sparse.Operator) {
	if it.frame == nil { // a method made the iterate, in the units that it works in
		it.G, it.J = gradient, jacobian
		return
	}
	units := it.frame.units
	it.G = scale.Over(gradient, units.Gradient())
	it.J = scale.Matrix(scale.Quotients(1, units.Constraints), jacobian, units.Variables)
}

// Hessian returns that of weight·f + multipliersᵀc, or the Gauss-Newton matrix if that is
// the kind. The error is errors.ErrUnsupported if the problem has none.
func (it *Iterate) Hessian(kind solvers.Hessian, weight float64, multipliers []float64) (sparse.Operator, error) {
	own := scale.Times(multipliers, it.frame.units.Multipliers())
	var hessian sparse.Operator
	err := errors.ErrUnsupported
	if point, ok := it.Point.(solvers.GaussNewtonPoint); ok && kind == solvers.GaussNewton {
		hessian, err = point.GaussNewton(weight, own)
	}
	if point, ok := it.Point.(solvers.HessianPoint); ok && kind != solvers.GaussNewton {
		hessian, err = point.Hessian(weight, own)
	}
	if err == nil {
		err = linalg.CheckDims("Hessian", hessian, len(it.X), len(it.X))
	}
	if err != nil {
		return nil, err
	}
	return it.frame.scaledHessian(hessian), nil
}

func (f *frame) scaledHessian(own sparse.Operator) sparse.Operator {
	return scale.Matrix(scale.Quotients(1, f.units.Gradient()), own, f.units.Variables)
}

// LagrangianGradient returns ∇f + c′ᵀλ.
func (it *Iterate) LagrangianGradient(multipliers []float64) ([]float64, error) {
	gradient := Unwritten(len(it.X))
	if err := it.J.ApplyTrans(gradient, multipliers); err != nil {
		return nil, err
	}
	floats.Add(gradient, it.G)
	return gradient, checkFinite("entry of the Lagrangian's gradient", gradient)
}

// Moved returns x + α·s.
func (it *Iterate) Moved(alpha float64, s []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(s)), it.X, alpha, s)
}

// Unwritten returns n NaNs, which expose what a callback fails to write.
func Unwritten(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// Finite reports whether no value is NaN or infinite.
func Finite(values ...float64) bool { return !slices.ContainsFunc(values, notFinite) }

func notFinite(v float64) bool { return v*0 != 0 }

func checkFinite(name string, values []float64) error {
	if i := slices.IndexFunc(values, notFinite); i >= 0 {
		return fmt.Errorf("%s %d is %v, or was not written", name, i, values[i])
	}
	return nil
}

// MaxNorm returns ‖x‖∞.
func MaxNorm(x []float64) float64 { return floats.Norm(x, math.Inf(1)) }
