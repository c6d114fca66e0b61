package rom

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A bound is the rigorous error bound of a model of a coercive problem. With r
// the residual at the model's state, and p and r* the adjoint of an output and
// its residual, that output is off by at most
//
//	|pᵀr| + ‖r*‖·‖r‖/α + (γ/2)(‖r‖/α)².
//
// Both residuals are combinations of a few fixed vectors, so that costs nothing
// of the mesh's size.
type bound struct {
	*pde.Coercive
	model *galerkin
	// norm·θ has the length of the dual norm of the combination θ. The usual
	// √(θᵀGθ) cancels, and loses all below 1e-8 of the terms.
	norm *mat.Dense
	// tested·θ is the combination as the test space sees it.
	tested *mat.Dense
	// These are where the columns begin: R(y₀, u₀) and R_u; for each output ∇_y g
	// and its changes along w; A₀V and each ∂A/∂uⱼ·V; and the same of Aᵀ and W.
	outputs, primal, dual int
}

// columns collects vectors.
type columns [][]float64

// add appends the vector that fill stores.
func (c *columns) add(n int, fill func(dst []float64) error) error {
	*c = append(*c, make([]float64, n))
	return fill((*c)[len(*c)-1])
}

func unit(n, i int) []float64 {
	e := make([]float64, n)
	e[i] = 1
	return e
}

// factorizeNorm returns the factors of a coercive problem's norm, which all models share.
func (b *Builder) factorizeNorm() (*direct.Solver, error) {
	norm := b.problem.Options().Coercive.Norm
	solver, err := direct.Analyze(norm, direct.Options{})
	if err != nil {
		return nil, err
	}
	b.tally.Count(solvers.Counts{Factorizations: 1})
	return solver, solver.Factorize(norm)
}

func newBound(builder *Builder, g *galerkin, at *sample) (*bound, error) {
	coercive := builder.problem.Options().Coercive
	norm, err := builder.norm()
	if err != nil {
		return nil, fmt.Errorf("the norm of a coercive problem: %w", err)
	}
	operators, err := affineOperators(g, at)
	if err != nil {
		return nil, err
	}
	b, y, u := &bound{Coercive: coercive, model: g}, g.basis.origin, g.u0
	var all columns
	err = all.add(len(y), func(dst []float64) error { return g.full.Residual(dst, y, u) })
	for j := range u {
		err = cmp.Or(err, all.add(len(y), func(dst []float64) error { return at.control.Apply(dst, unit(len(u), j)) }))
	}
	b.outputs = len(all)
	for k, center := range at.gradients {
		all = append(all, slices.Clone(center[:len(y)]))
		for i := range g.basis.size + len(u) {
			w := unit(g.basis.size+len(u), i)
			err = cmp.Or(err, all.add(len(center), func(dst []float64) error {
				defer floats.Sub(dst, center)
				return g.full.OutputGradient(dst, k, g.basis.lift(w[:g.basis.size]), floats.AddTo(w[g.basis.size:], w[g.basis.size:], u))
			}))
		}
	}
	images := func(parts []part, transposed bool) (first int) {
		first = len(all)
		for _, a := range operators {
			product := map[bool]func(dst, x []float64) error{false: a.Apply, true: a.ApplyTrans}[transposed]
			for i := range g.basis.size {
				err = cmp.Or(err, all.add(len(y), func(dst []float64) error { return product(dst, g.basis.expand(parts, unit(g.basis.size, i))) }))
			}
		}
		return first
	}
	b.primal = images(g.basis.states(), false)
	if b.dual = b.primal; g.basis.test != nil || slices.ContainsFunc(operators, func(a *sparse.CSR) bool { return !a.IsSymmetric() }) {
		b.dual = images(g.basis.tests(), true)
	}
	if err != nil {
		return nil, err
	}
	return b, b.compress(all, norm)
}

var errNotAffine = errors.New("a rigorous bound needs a residual A(u)y − b(u) with A and b affine, and quadratic outputs")

// affineOperators returns A(u₀) and each ∂A/∂uⱼ.
func affineOperators(g *galerkin, at *sample) ([]*sparse.CSR, error) {
	system, ok := g.full.(QuadraticSystem)
	if !ok {
		return nil, errNotAffine
	}
	if residual, outputs := system.Quadratic(); !residual || !outputs {
		return nil, errNotAffine
	}
	// A quadratic residual is affine in each of y and u if its Jacobian by one
	// does not change with the same one.
	generic := func(x []float64) []float64 {
		x = slices.Clone(x)
		for i := range x {
			x[i] += math.Cos(float64(i * i))
		}
		return x
	}
	var byState, byControl sparse.CSR
	y := g.basis.origin
	if err := errors.Join(g.full.StateJacobian(&byState, generic(y), g.u0), g.full.ControlJacobian(&byControl, y, generic(g.u0))); err != nil {
		return nil, err
	}
	if !slices.Equal(byState.Values(), at.state.Values()) || !slices.Equal(byControl.Values(), at.control.Values()) {
		return nil, errNotAffine
	}
	operators := []*sparse.CSR{&at.state}
	for j := range g.u0 {
		slope, u := new(sparse.CSR), slices.Clone(g.u0)
		u[j]++
		if err := g.full.StateJacobian(slope, y, u); err != nil {
			return nil, err
		}
		floats.Sub(slope.Values(), at.state.Values())
		operators = append(operators, slope)
	}
	return operators, nil
}

// compress factors the columns as QT, and QᵀX⁻¹Q as UᵀU, so that norm = UT.
func (b *bound) compress(all columns, norm *direct.Solver) error {
	n, basis := len(b.model.basis.origin), b.model.basis
	q, tested := mat.NewDense(n, len(all), nil), make([]float64, basis.size)
	b.tested = mat.NewDense(basis.size, len(all), nil)
	for j, column := range all {
		q.SetCol(j, column[:n])
		restrict(tested, basis.tests(), column)
		b.tested.SetCol(j, tested)
	}
	q, t := orthonormalize(q)
	_, rank := q.Dims()

	riesz := mat.NewDense(n, rank, nil)
	if err := norm.Solve(riesz, q, false); err != nil {
		return fmt.Errorf("the norm of a coercive problem: %w", err)
	}
	var factors mat.Cholesky
	if !factors.Factorize(mat.NewSymDense(rank, blas.Inner(q, riesz).RawMatrix().Data)) {
		return errors.New("the norm of a coercive problem is not positive definite")
	}
	b.norm = new(mat.Dense)
	b.norm.Mul(factors.RawU(), t)
	return nil
}

// errors returns the bound for each output.
func (b *bound) errors(p *pde.Point) ([]float64, error) {
	adjoints, err := p.Adjoints()
	if err != nil {
		return nil, err
	}
	a, change := p.State(), floats.SubTo(make([]float64, len(b.model.u0)), p.Controls(), b.model.u0)
	rank, count := b.norm.Dims()
	// measure returns the dual norm of the lead terms plus A(u) times a combination.
	measure := func(first int, lead []float64, images int, combination []float64) (float64, *mat.VecDense) {
		theta := make([]float64, count)
		copy(theta[first:], lead)
		for j, factor := range append([]float64{1}, change...) {
			floats.ScaleTo(theta[images+j*len(a):][:len(a)], factor, combination)
		}
		vector, image := mat.NewVecDense(count, theta), mat.NewVecDense(rank, nil)
		image.MulVec(b.norm, vector)
		return image.Norm(2), vector
	}
	residual, theta := measure(0, append([]float64{1}, change...), b.primal, a)
	var tested mat.VecDense
	tested.MulVec(b.tested, theta)
	errors, lead := make([]float64, adjoints.RawMatrix().Cols), slices.Concat([]float64{1}, a, change)
	b.model.tiltOutputs(errors, p.Controls())
	alpha := b.Coercivity(p.Controls())
	for k := range errors {
		adjoint := mat.Col(nil, k, adjoints)
		dual, _ := measure(b.outputs+k*len(lead), lead, b.dual, adjoint)
		distance := residual / alpha // bounds ‖y − ŷ‖
		errors[k] = math.Abs(errors[k]) + math.Abs(floats.Dot(adjoint, tested.RawVector().Data)) + distance*(dual+b.Curvature*distance/2)
		if !(alpha > 0) {
			errors[k] = math.Inf(1)
		}
	}
	return errors, nil
}
