package run

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/sparse"
)

// An Iterate is a point with its values copied out, checked and scaled. Only Point is in
// the problem's own units.
type Iterate struct {
	// X has the variables, and Point is the problem evaluated there.
	X     []float64
	Point solvers.Point
	// F is the objective.
	F float64
	// C has the constraints, with the right-hand sides of equations subtracted.
	C []float64
	// Bounds are to match X and C. Nil means that the variables are free, and that all
	// constraints are equations.
	Bounds *solvers.Bounds
	// Barrier is the barrier term of an interior method, for μ = 1.
	Barrier float64
	// G and J are ∇f and c′. They are nil until Differentiate succeeds.
	G []float64
	J sparse.Operator
	// Gauge, if not nil, has directions that steps must leave out. G and J then have no slope along those.
	Gauge *condensed.Gauge
	// Multipliers are the method's estimate of λ.
	Multipliers []float64

	// frame is nil if a method made the iterate itself, for a problem of its own.
	frame *frame
}

// Differentiate fills in G and J, if that is not done yet. Entries that are not finite are
// an error.
func (it *Iterate) Differentiate() error {
	if it.J != nil {
		return nil
	}
	gradient, err := it.ownGradient()
	if err != nil {
		return err
	}
	jacobian, err := it.ownJacobian()
	if err != nil {
		return err
	}
	it.Gauge, err = it.findGauge()
	if err != nil {
		return err
	}
	if it.Gauge != nil {
		it.Gauge.Project(gradient)
		jacobian, err = it.Gauge.ProjectRows(jacobian)
		if err != nil {
			return err
		}
	}
	it.setDerivatives(gradient, jacobian)
	return nil
}

// A gaugedPoint is one of a problem with a free shape.
type gaugedPoint interface {
	Gauge(seen solvers.Point) (*condensed.Gauge, error)
}

// findGauge returns that of the point, if it has one and the method keeps to it.
func (it *Iterate) findGauge() (*condensed.Gauge, error) {
	point, ok := it.Point.(gaugedPoint)
	if !ok || it.frame == nil || !it.frame.isGauged {
		return nil, nil
	}
	return point.Gauge(it.Point)
}

// ownGradient asks the point for ∇f, and checks it.
func (it *Iterate) ownGradient() ([]float64, error) {
	gradient := Unwritten(len(it.X))
	if err := it.Point.Gradient(gradient); err != nil {
		return nil, err
	}
	if !Finite(gradient...) {
		j := slices.IndexFunc(gradient, notFinite)
		return nil, fmt.Errorf("the derivative of the objective by %s is %v, or was not written",
			it.names().variable(j), gradient[j])
	}
	return gradient, nil
}

// ownJacobian asks the point for c′, and checks its size and any entries that it has.
func (it *Iterate) ownJacobian() (sparse.Operator, error) {
	if len(it.C) == 0 {
		return sparse.Dense(0, len(it.X), nil)
	}
	jacobian, err := it.Point.Jacobian()
	if err != nil {
		return nil, err
	}
	if err := linalg.CheckDims("Jacobian", jacobian, len(it.C), len(it.X)); err != nil {
		return nil, err
	}
	matrix, assembled := jacobian.(*sparse.CSR)
	if !assembled {
		return jacobian, nil
	}
	rowStarts, columns, values := matrix.Raw()
	if !Finite(values...) {
		k := slices.IndexFunc(values, notFinite)
		nextRow, _ := slices.BinarySearch(rowStarts, k+1)
		return nil, fmt.Errorf("the derivative of %s by %s is %v",
			it.names().constraint(nextRow-1), it.names().variable(columns[k]), values[k])
	}
	return jacobian, nil
}

// setDerivatives sets G and J from derivatives in the problem's own units.
func (it *Iterate) setDerivatives(gradient []float64, jacobian sparse.Operator) {
	if it.frame == nil || it.frame.isOwn {
		it.G = gradient
		it.J = jacobian
		return
	}
	units := it.frame.units
	it.G = scale.Over(gradient, units.Gradient())
	it.J = scale.Matrix(scale.Quotients(1, units.Constraints), jacobian, units.Variables)
}

// Hessian returns that of weight·f + multipliersᵀc, or the Gauss-Newton matrix if that is
// the kind. The error is errors.ErrUnsupported if the problem has none.
func (it *Iterate) Hessian(kind solvers.Hessian, weight float64, multipliers []float64) (sparse.Operator, error) {
	ownMultipliers := scale.Times(multipliers, it.frame.units.Multipliers())
	hessian, err := hessianOf(it.Point, kind, weight, ownMultipliers)
	if err != nil {
		return nil, err
	}
	if err := linalg.CheckDims("Hessian", hessian, len(it.X), len(it.X)); err != nil {
		return nil, err
	}
	if it.Gauge == nil {
		hessian, err = condensed.Anchored(hessian)
		if err != nil {
			return nil, err
		}
	}
	it.frame.hasNorms = it.frame.hasNorms || condensed.HasNorms(hessian)
	return it.frame.scaledHessian(hessian), nil
}

// hessianOf asks a point for second derivatives of the given kind.
func hessianOf(p solvers.Point, kind solvers.Hessian, weight float64, multipliers []float64) (sparse.Operator, error) {
	if point, ok := p.(solvers.GaussNewtonPoint); ok && kind == solvers.GaussNewton {
		return point.GaussNewton(weight, multipliers)
	}
	if point, ok := p.(solvers.HessianPoint); ok && kind != solvers.GaussNewton {
		return point.Hessian(weight, multipliers)
	}
	return nil, errors.ErrUnsupported
}

// LagrangianGradient returns ∇f + c′ᵀλ. The iterate must have its derivatives.
func (it *Iterate) LagrangianGradient(multipliers []float64) ([]float64, error) {
	gradient := make([]float64, len(it.X))
	return gradient, it.StoreLagrangianGradient(gradient, multipliers)
}

// StoreLagrangianGradient sets dst to that.
func (it *Iterate) StoreLagrangianGradient(dst, multipliers []float64) error {
	if !isAssembled(it.J) {
		vector.Fill(dst, math.NaN()) // as in Unwritten
	}
	if err := it.J.ApplyTrans(dst, multipliers); err != nil {
		return err
	}
	vector.AddScaled(dst, 1, it.G)
	return checkFinite("entry of the Lagrangian's gradient", dst)
}

// GradientChange returns by how much ∇f + c′ᵀλ has changed since an earlier iterate, with the same λ at both.
func (it *Iterate) GradientChange(earlier *Iterate, multipliers []float64) ([]float64, error) {
	change, err := it.LagrangianGradient(multipliers)
	if err != nil {
		return nil, err
	}
	before, err := earlier.LagrangianGradient(multipliers)
	if err != nil {
		return nil, err
	}
	floats.Sub(change, before)
	return change, nil
}

// sharedLagrangianGradient is [Iterate.LagrangianGradient] for a caller that only reads it. Without constraints it
// is G itself.
func (it *Iterate) sharedLagrangianGradient(multipliers []float64) ([]float64, error) {
	if len(it.C) == 0 {
		return it.G, checkFinite("entry of the Lagrangian's gradient", it.G)
	}
	return it.LagrangianGradient(multipliers)
}

// Moved returns x + α·s.
func (it *Iterate) Moved(alpha float64, s []float64) []float64 {
	return vector.AddScaledTo(make([]float64, len(s)), it.X, alpha, s)
}

// ownX returns x in the problem's own units.
func (it *Iterate) ownX() []float64 { return scale.Times(it.X, it.frame.units.Variables) }

// isAt reports whether another iterate has the same x, in whatever units.
func (it *Iterate) isAt(other *Iterate) bool {
	units, otherUnits := it.frame.units.Variables, other.frame.units.Variables
	for j, x := range it.X {
		if x*units[j] != other.X[j]*otherUnits[j] {
			return false
		}
	}
	return true
}

// gradientInOwnUnits returns ∇f in those, or nil if the iterate has none. It is the problem's, without any gauge.
func (it *Iterate) gradientInOwnUnits() []float64 {
	if it.Gauge != nil {
		gradient, _ := it.ownGradient() // It has succeeded before.
		return gradient
	}
	if it.frame.isOwn {
		return slices.Clone(it.G)
	}
	return scale.Times(it.G, it.frame.units.Gradient())
}

// ownObjective returns f in the problem's own units.
func (it *Iterate) ownObjective() float64 { return it.F * it.frame.units.Objective }

// ownMultipliers returns λ in the problem's own units, or nil if the iterate has none.
func (it *Iterate) ownMultipliers() []float64 {
	return scale.Times(it.Multipliers, it.frame.units.Multipliers())
}

func (it *Iterate) names() names {
	if it.frame == nil {
		return names{}
	}
	return it.frame.names
}
