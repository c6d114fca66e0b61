package hyper

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
)

const (
	// maxStep limits Newton's step to so many times max(1, ‖u₀‖), in case the objective is nearly flat.
	maxStep = 10
	// minCurvature is the least eigenvalue of the Hessian, relative to the norm of them all. It keeps
	// a singular Hessian from giving an infinite step.
	minCurvature = 1e-10
)

// points returns the w at which the weights are trained: the latest points at which the model was
// refined, and then those to which an optimizer is likely to take it.
func (t *training) points() [][]float64 {
	latest := t.Refinements[max(0, len(t.Refinements)-maxRefinementPoints):]
	return slices.Concat(latest, t.likelyPoints())
}

// likelyPoints returns the ends of three steps s in the controls: Newton's step on the Taylor
// polynomials, a random step near that, and one of steepest descent. Each is made feasible, and its
// state follows to first order, as w = (dw/du)·s. The result is nil if they cannot be found.
//
// The steps are sized in the variables v with s = S·v, in which the objective has unit curvature.
// There Newton's step is minus the gradient, and a length measures the objective's change.
func (t *training) likelyPoints() [][]float64 {
	bounds, err := solvers.BoundsOf(t.Problem)
	if err != nil {
		return nil
	}
	scaling := t.inverseRootOfHessian()
	if scaling == nil {
		return nil
	}

	u0 := t.Whole.U0
	v := t.scaledNewtonStep(scaling, bounds)
	newton := make([]float64, len(u0))
	blas.MulVec(newton, scaling, v)
	shorten(newton, maxStep*max(1, floats.Norm(u0, 2)))

	// The other steps take their length in v from Newton's, and are limited by its length in u.
	scaledLength := floats.Norm(v, 2)
	length := floats.Norm(newton, 2)
	nearNewton := randomStep(scaling, scaledLength)
	shorten(nearNewton, length/2)
	floats.Add(nearNewton, newton)
	descent := t.steepestDescent(scaling, scaledLength)
	shorten(descent, length)

	set := t.Problem.Set()
	if set == nil {
		set = solvers.Box{Lower: bounds.Lower, Upper: bounds.Upper}
	}
	var points [][]float64
	for _, step := range [][]float64{newton, nearNewton, descent} {
		floats.Add(step, u0)
		if err := set.Project(step); err != nil {
			return nil
		}
		floats.Sub(step, u0)
		w := make([]float64, t.Whole.NumCoordinates())
		blas.MulVec(w, t.tangents, step)
		points = append(points, w)
	}
	return points
}

// inverseRootOfHessian returns S = Q·|Λ|^(−½), where Q·Λ·Qᵀ is the Hessian of the objective as a
// function of the controls alone. It returns nil if that has no such decomposition.
func (t *training) inverseRootOfHessian() *mat.Dense {
	var hessian mat.Dense
	hessian.Product(t.tangents.T(), t.taylor.Outputs[0].Hessian, t.tangents)
	if !linalg.Finite(mat.Sum(&hessian)) {
		return nil
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(len(t.Whole.U0), hessian.RawMatrix().Data), true) {
		return nil
	}

	values := eigen.RawValues()
	floor := minCurvature * floats.Norm(values, 2)
	if floor == 0 {
		floor = 1 // Without any curvature, the controls keep their scale.
	}
	scaleColumn := func(_, j int, q float64) float64 {
		return q / math.Sqrt(max(math.Abs(values[j]), floor))
	}
	var root mat.Dense
	root.Apply(scaleColumn, eigen.RawQ())
	return &root
}

// scaledNewtonStep returns Newton's step in the variables v, projected on each linearized constraint
// in turn. One pass does not make it feasible for all, but a training point need only be close.
func (t *training) scaledNewtonStep(scaling *mat.Dense, bounds solvers.Bounds) []float64 {
	var dwdv mat.Dense
	dwdv.Mul(t.tangents, scaling)
	gradient := make([]float64, len(t.Whole.U0))
	blas.MulVecTrans(gradient, &dwdv, t.taylor.Outputs[0].Gradient)
	v := floats.ScaleTo(make([]float64, len(gradient)), -1, gradient)

	for i, constraint := range t.taylor.Outputs[1:] {
		blas.MulVecTrans(gradient, &dwdv, constraint.Gradient)
		if floats.Norm(gradient, 2) > 0 {
			value := constraint.Value + floats.Dot(gradient, v)
			feasible := min(max(value, bounds.ConstraintLower[i]), bounds.ConstraintUpper[i])
			floats.AddScaled(v, (feasible-value)/floats.Dot(gradient, gradient), gradient)
		}
	}
	return v
}

// randomStep returns S·v for a normally distributed v of about half the given length. The seed is
// fixed, so that runs repeat.
func randomStep(scaling *mat.Dense, scaledLength float64) []float64 {
	n, _ := scaling.Dims()
	random := rand.New(rand.NewPCG(1, 1))
	v := make([]float64, n)
	for j := range v {
		v[j] = random.NormFloat64() * scaledLength / math.Sqrt(float64(4*n))
	}
	step := make([]float64, n)
	blas.MulVec(step, scaling, v)
	return step
}

// steepestDescent returns the step s against the objective's gradient in the controls whose v = S⁻¹s
// has the given length. If that cannot be found, it returns the gradient itself.
func (t *training) steepestDescent(scaling *mat.Dense, scaledLength float64) []float64 {
	step := make([]float64, len(t.Whole.U0))
	blas.MulVecTrans(step, t.tangents, t.taylor.Outputs[0].Gradient)
	var v mat.VecDense
	err := v.SolveVec(scaling, mat.NewVecDense(len(step), step))
	if err == nil && v.Norm(2) > 0 {
		floats.Scale(-scaledLength/v.Norm(2), step)
	}
	return step
}

// shorten scales a step down to a length, if it is longer.
func shorten(step []float64, length float64) {
	norm := max(floats.Norm(step, 2), math.SmallestNonzeroFloat64)
	floats.Scale(min(1, length/norm), step)
}
