package rom

import (
	"cmp"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// likelyPoints returns where an optimizer may take the model, as w on the tangent
// plane: Newton's step on the expansion, a random point near that, and steepest
// descent.
func (t *training) likelyPoints(problem *pde.Problem) (points [][]float64) {
	n := len(t.u0)
	bounds, err := solvers.BoundsOf(problem)
	root := t.inverseRoot()
	if err != nil || root == nil {
		return nil
	}
	// In the variables v, with u = u₀ + root·v, the objective has unit curvature.
	var toW mat.Dense
	toW.Mul(t.tangents, root)
	v, slope := make([]float64, n), make([]float64, n)
	for k, o := range t.taylor.outputs {
		if blas.MulVecTrans(slope, &toW, o.gradient); k == 0 {
			floats.ScaleTo(v, -1, slope)
		} else if c := o.value + floats.Dot(slope, v); floats.Norm(slope, 2) > 0 {
			floats.AddScaled(v, (min(max(c, bounds.ConstraintLower[k-1]), bounds.ConstraintUpper[k-1])-c)/floats.Dot(slope, slope), slope)
		}
	}
	step, downhill := make([]float64, n), make([]float64, n)
	blas.MulVec(step, root, v)
	limit := func(s []float64, length float64) {
		floats.Scale(min(1, length/max(floats.Norm(s, 2), math.SmallestNonzeroFloat64)), s)
	}
	limit(step, 10*max(1, floats.Norm(t.u0, 2)))

	// The others are as long by the curvature, and no longer by the controls.
	random, scattered := rand.New(rand.NewPCG(1, 1)), make([]float64, n)
	for j := range slope {
		slope[j] = random.NormFloat64() * floats.Norm(v, 2) / math.Sqrt(float64(4*n))
	}
	blas.MulVec(scattered, root, slope)
	limit(scattered, floats.Norm(step, 2)/2)
	floats.Add(scattered, step)
	blas.MulVecTrans(downhill, t.tangents, t.taylor.outputs[0].gradient)
	var image mat.VecDense
	if image.SolveVec(root, mat.NewVecDense(n, downhill)) == nil && image.Norm(2) > 0 {
		floats.Scale(-floats.Norm(v, 2)/image.Norm(2), downhill)
	}
	limit(downhill, floats.Norm(step, 2))

	set := cmp.Or[solvers.ConvexSet](problem.Set(), solvers.Box{Lower: bounds.Lower, Upper: bounds.Upper})
	for _, s := range [][]float64{step, scattered, downhill} {
		if floats.Add(s, t.u0); set.Project(s) != nil {
			return nil
		}
		floats.Sub(s, t.u0)
		w := make([]float64, t.basis.size+n)
		blas.MulVec(w, t.tangents, s)
		points = append(points, w)
	}
	return points
}

// inverseRoot returns Q·|Λ|^(−½) for the objective's reduced Hessian QΛQᵀ, or nil.
func (t *training) inverseRoot() *mat.Dense {
	var hessian mat.Dense
	var eigen mat.EigenSym
	hessian.Product(t.tangents.T(), t.taylor.outputs[0].hessian, t.tangents)
	if math.IsNaN(0*mat.Sum(&hessian)) || !eigen.Factorize(mat.NewSymDense(len(t.u0), hessian.RawMatrix().Data), true) {
		return nil
	}
	values := eigen.RawValues()
	floor := cmp.Or(1e-10*floats.Norm(values, 2), 1)
	hessian.Apply(func(_, j int, q float64) float64 { return q / math.Sqrt(max(math.Abs(values[j]), floor)) }, eigen.RawQ())
	return &hessian
}
