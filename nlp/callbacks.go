package nlp

import (
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// Callbacks state a program as functions, which must not keep or change their
// arguments. An error, or a value that is not finite, means that x is out of
// reach, and shortens the step.
//
// A matrix can be dense, from [sparse.Dense]; sparse, as a *sparse.CSR, which
// may be refilled at the next call; or known by its products, as a
// [sparse.Products].
type Callbacks struct {
	// Start has an entry for each variable.
	Start []float64
	// Lower and Upper bound the variables. Nil or infinite means no bound.
	Lower, Upper []float64
	// ConstraintLower and ConstraintUpper have an entry for each constraint.
	// One of them may be nil.
	ConstraintLower, ConstraintUpper []float64
	Maximize                         bool

	// Objective returns f. The default is 0.
	Objective func(x []float64) (float64, error)
	// Constraints stores c.
	Constraints func(dst, x []float64) error

	// Gradient stores ∇f, and Jacobian returns c′. The default for each is
	// finite differences within the bounds, at two evaluations per variable.
	Gradient func(dst, x []float64) error
	Jacobian func(x []float64) (sparse.Operator, error)
	// Hessian returns both triangles of the second derivative of
	// weight·f + multipliersᵀc. Without it, methods use BFGS or L-BFGS.
	Hessian func(x []float64, weight float64, multipliers []float64) (sparse.Operator, error)

	// Preconditioner is for methods with iterative solves. The default is
	// [kkt.ILU], which needs an assembled Jacobian.
	Preconditioner kkt.Preconditioner
	// Scaling has any factors that you know. The default is to find them all.
	Scaling solvers.Scaling
}

// Problem checks the callbacks and returns their problem.
func (c Callbacks) Problem() (*Problem, error) {
	m := max(len(c.ConstraintLower), len(c.ConstraintUpper))
	if (m > 0) != (c.Constraints != nil) {
		return nil, errors.New("nlp: constraints need both a function and their bounds")
	}
	bounds := solvers.Bounds{Lower: c.Lower, Upper: c.Upper, ConstraintLower: c.ConstraintLower, ConstraintUpper: c.ConstraintUpper}
	p, err := newProblem(c.Start, bounds, c.Scaling, m, c.Maximize)
	if err != nil {
		return nil, err
	}
	p.preconditioner = c.Preconditioner
	p.at = func(x []float64) (solvers.Point, error) {
		point := &callbackPoint{values: slices.Repeat(values{math.NaN()}, 1+m), problem: p, callbacks: &c, x: x}
		point.differences = sync.OnceValues(point.difference)
		err := c.evaluate(point.values, x, true, true)
		point.values[0] *= p.sign()
		return point, err
	}
	return p, nil
}

func (c *Callbacks) evaluate(dst, x []float64, objective, constraints bool) (err error) {
	if dst[0] = 0; objective && c.Objective != nil {
		dst[0], err = c.Objective(x)
	}
	if err == nil && constraints && c.Constraints != nil {
		err = c.Constraints(dst[1:], x)
	}
	return err
}

type callbackPoint struct {
	values
	problem     *Problem
	callbacks   *Callbacks
	x           []float64
	differences func() (*sparse.CSR, error)
}

func (p *callbackPoint) Gradient(dst []float64) error {
	if p.callbacks.Gradient != nil {
		err := p.callbacks.Gradient(dst, p.x)
		floats.Scale(p.problem.sign(), dst)
		return err
	}
	all, err := p.differences()
	if err == nil {
		floats.ScaleTo(dst, p.problem.sign(), all.Values()[:len(dst)])
	}
	return err
}

func (p *callbackPoint) Jacobian() (sparse.Operator, error) {
	if p.callbacks.Jacobian != nil {
		return own(p.callbacks.Jacobian(p.x))
	}
	all, err := p.differences()
	if err != nil {
		return nil, err
	}
	return all.RowRange(1, len(p.values)), nil
}

func (p *callbackPoint) Hessian(weight float64, multipliers []float64) (sparse.Operator, error) {
	if p.callbacks.Hessian == nil {
		return nil, errors.ErrUnsupported
	}
	return own(p.callbacks.Hessian(p.x, p.problem.sign()*weight, multipliers))
}

// own copies the values of a matrix that its callback may refill.
func own(a sparse.Operator, err error) (sparse.Operator, error) {
	matrix, ok := a.(*sparse.CSR)
	if err != nil || !ok {
		return a, err
	}
	if matrix == nil {
		return nil, errors.New("nlp: a callback returned a nil matrix")
	}
	clone := new(sparse.CSR)
	clone.CloneFrom(matrix)
	return clone, nil
}

// FromGonum returns the unconstrained problem of a gonum problem and a start.
// Its Grad and Hess are used if they are set.
func FromGonum(problem optimize.Problem, start []float64) (*Problem, error) {
	if problem.Func == nil {
		return nil, errors.New("nlp: the gonum problem has no Func")
	}
	c := Callbacks{Start: start, Objective: func(x []float64) (float64, error) { return problem.Func(x), nil }}
	if problem.Grad != nil {
		c.Gradient = func(dst, x []float64) error {
			clear(dst)
			problem.Grad(dst, x)
			return nil
		}
	}
	if n := len(start); problem.Hess != nil && n > 0 {
		c.Hessian = func(x []float64, weight float64, _ []float64) (sparse.Operator, error) {
			hessian, full := mat.NewSymDense(n, nil), mat.NewDense(n, n, nil)
			problem.Hess(hessian, x)
			full.Scale(weight, hessian)
			return sparse.Dense(n, n, full.RawMatrix().Data)
		}
	}
	return c.Problem()
}
