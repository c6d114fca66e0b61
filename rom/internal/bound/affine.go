package bound

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/galerkin"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

var errNotAffine = errors.New("a rigorous bound needs a residual A(u)y − b(u) with A and b affine, " +
	"and quadratic outputs")

// A quadraticSystem can tell whether it is quadratic, as a rom.QuadraticSystem does.
type quadraticSystem interface {
	Quadratic() (residual, outputs bool)
}

// affineOperators returns A₀ = A(u₀) and then each A_j = ∂A/∂u_j, so that
//
//	A(u) = A₀ + Σ_j (u − u₀)_j·A_j.
func affineOperators(model *galerkin.System, center *galerkin.Derivatives) ([]*sparse.CSR, error) {
	if err := checkAffine(model, center); err != nil {
		return nil, err
	}
	operators := []*sparse.CSR{&center.ByState}
	for j := range model.U0 {
		// A is affine, so its difference over a unit step is its derivative.
		u := slices.Clone(model.U0)
		u[j]++
		derivative := new(sparse.CSR)
		if err := model.Full.StateJacobian(derivative, model.Basis.Origin, u); err != nil {
			return nil, err
		}
		floats.Sub(derivative.Values(), center.ByState.Values())
		operators = append(operators, derivative)
	}
	return operators, nil
}

// checkAffine returns an error unless the system has the form that the bound needs. A quadratic
// residual has it if ∂R/∂y does not change with y, and ∂R/∂u does not change with u.
func checkAffine(model *galerkin.System, center *galerkin.Derivatives) error {
	system, ok := model.Full.(quadraticSystem)
	if !ok {
		return errNotAffine
	}
	quadraticResidual, quadraticOutputs := system.Quadratic()
	if !quadraticResidual || !quadraticOutputs {
		return errNotAffine
	}

	y := model.Basis.Origin
	var byState, byControl sparse.CSR
	if err := model.Full.StateJacobian(&byState, displaced(y), model.U0); err != nil {
		return err
	}
	if err := model.Full.ControlJacobian(&byControl, y, displaced(model.U0)); err != nil {
		return err
	}
	if !slices.Equal(byState.Values(), center.ByState.Values()) ||
		!slices.Equal(byControl.Values(), center.ByControl.Values()) {
		return errNotAffine
	}
	return nil
}

// displaced returns x plus a vector with no pattern, along which no dependence on x can hide.
func displaced(x []float64) []float64 {
	x = slices.Clone(x)
	for i := range x {
		x[i] += math.Cos(float64(i * i))
	}
	return x
}

// A layout tells where each group of the columns of C begins. The first group, at column 0, is
// R(y₀, u₀) and then each ∂R/∂u_j.
type layout struct {
	// gradients has, for each output in turn, ∇_y g at the centre and then its derivative along each
	// coordinate of w.
	gradients int
	// primal has A₀·V and then each A_j·V.
	primal int
	// dual has A₀ᵀ·W and then each A_jᵀ·W. If those are the primal columns, they are not repeated.
	dual int
}

// collectColumns returns the columns of C, the vectors of which both residuals are combinations.
func collectColumns(
	model *galerkin.System, center *galerkin.Derivatives, operators []*sparse.CSR,
) (columns [][]float64, l layout, err error) {
	columns, err = sourceColumns(model, center)
	if err != nil {
		return nil, l, err
	}

	l.gradients = len(columns)
	for k, gradient := range center.Gradients {
		columns, err = appendGradients(columns, model, k, gradient)
		if err != nil {
			return nil, l, err
		}
	}

	l.primal = len(columns)
	columns, err = appendImages(columns, operators, (*sparse.CSR).Apply, model.Basis.Trial)
	if err != nil {
		return nil, l, err
	}

	unsymmetric := slices.ContainsFunc(operators, func(a *sparse.CSR) bool { return !a.IsSymmetric() })
	if !unsymmetric && !model.Basis.PetrovGalerkin {
		l.dual = l.primal
		return columns, l, nil
	}
	l.dual = len(columns)
	columns, err = appendImages(columns, operators, (*sparse.CSR).ApplyTrans, model.Basis.Test)
	return columns, l, err
}

// sourceColumns returns R(y₀, u₀) and each ∂R/∂u_j, which make up R(y₀, u).
func sourceColumns(model *galerkin.System, center *galerkin.Derivatives) ([][]float64, error) {
	y := model.Basis.Origin
	residual := make([]float64, len(y))
	if err := model.Full.Residual(residual, y, model.U0); err != nil {
		return nil, err
	}
	columns := [][]float64{residual}
	for j := range model.U0 {
		derivative := make([]float64, len(y))
		if err := center.ByControl.Apply(derivative, dense.Unit(len(model.U0), j)); err != nil {
			return nil, err
		}
		columns = append(columns, derivative)
	}
	return columns, nil
}

// appendGradients appends ∇_y g of output k at the centre, and its derivative along each coordinate
// of w. The output is quadratic, so that is the gradient's difference over a unit step.
func appendGradients(columns [][]float64, model *galerkin.System, k int, atCenter []float64) ([][]float64, error) {
	states := len(model.Basis.Origin)
	columns = append(columns, atCenter[:states])
	for i := range model.NumCoordinates() {
		a, u := model.Arguments(dense.Unit(model.NumCoordinates(), i))
		gradient := make([]float64, len(atCenter))
		if err := model.Full.OutputGradient(gradient, k, model.Basis.Lift(a), u); err != nil {
			return nil, err
		}
		floats.Sub(gradient, atCenter)
		columns = append(columns, gradient[:states])
	}
	return columns, nil
}

// A product sets dst to A·x, or to Aᵀ·x.
type product func(a *sparse.CSR, dst, x []float64) error

// appendImages appends, for each operator in turn, its product with each column of a basis.
func appendImages(
	columns [][]float64, operators []*sparse.CSR, multiply product, basis subspace.BlockDiagonal,
) ([][]float64, error) {
	states, size := basis.Dims()
	images := make([][]float64, len(operators)*size)
	for i := range size {
		column := basis.Column(i)
		for j, a := range operators {
			image := make([]float64, states)
			if err := multiply(a, image, column); err != nil {
				return nil, err
			}
			images[j*size+i] = image
		}
	}
	return append(columns, images...), nil
}
