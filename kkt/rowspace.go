package kkt

import (
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	_ "github.com/saddle-opt/saddle/blas" // for fast dense factorizations
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/sparse"
)

// A rowSpace is the singular value decomposition of a constraint matrix with
// few rows, after scaling them to length one: D·A = Σ σ_k·left_k·right_kᵀ.
type rowSpace struct {
	scale       []float64
	sigma       []float64
	left, right [][]float64
}

// rankTol is the relative singular value below which rows count as dependent.
const rankTol = 1e-11

var errNotFinite = errors.New("kkt: a matrix is not finite")

// denseOf returns the matrix of a, if it is finite and fits.
func denseOf(a sparse.Operator) (*mat.Dense, error) {
	const copies, surelyFits = 5, 1 << 27
	rows, cols := a.Dims()
	if bytes := copies * 8 * float64(rows) * float64(cols); bytes > surelyFits {
		if err := memory.Check("kkt: a dense matrix", bytes); err != nil {
			return nil, err
		}
	}
	dense, err := sparse.ToDense(a)
	if err == nil && !linalg.Finite(floats.Sum(dense.RawMatrix().Data)) {
		err = errNotFinite
	}
	return dense, err
}

func newRowSpace(a sparse.Operator) (*rowSpace, error) {
	dense, err := denseOf(a)
	if err != nil || dense.IsEmpty() {
		return &rowSpace{}, err
	}
	m, _ := a.Dims()
	r := &rowSpace{scale: make([]float64, m)}
	for i := range m {
		if norm := floats.Norm(dense.RawRowView(i), 2); norm > 1e-300 {
			r.scale[i] = 1 / norm
		}
		floats.Scale(r.scale[i], dense.RawRowView(i))
	}
	var svd mat.SVD
	if !svd.Factorize(dense, mat.SVDThin) {
		return nil, errors.New("kkt: the singular values of the constraint matrix did not converge")
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	r.sigma = svd.Values(nil)[:svd.Rank(rankTol)]
	for k := range r.sigma {
		r.left, r.right = append(r.left, mat.Col(nil, k, &u)), append(r.right, mat.Col(nil, k, &v))
	}
	return r, nil
}

// normalStep stores the shortest s that minimizes ‖D(As + c)‖.
func (r *rowSpace) normalStep(s, c []float64) {
	clear(s)
	for k, sigma := range r.sigma {
		var along float64
		for i, u := range r.left[k] {
			along += u * r.scale[i] * c[i]
		}
		floats.AddScaled(s, -along/sigma, r.right[k])
	}
}

// multipliers stores a λ that minimizes ‖g + Aᵀλ‖.
func (r *rowSpace) multipliers(lambda, g []float64) {
	clear(lambda)
	for k, sigma := range r.sigma {
		floats.AddScaled(lambda, -floats.Dot(r.right[k], g)/sigma, r.left[k])
	}
	for i, scale := range r.scale {
		lambda[i] *= scale
	}
}

// project removes from x its part outside the null space of A.
func (r *rowSpace) project(x []float64) {
	for _, v := range r.right {
		floats.AddScaled(x, -floats.Dot(v, x), v)
	}
}

// solve finds s = s_c + s_0 and λ, where s_c is the normal step, and
// tangential overwrites the projected gradient at s_c with s_0.
func (r *rowSpace) solve(system *System, s, lambda, g, c []float64, tangential func(x []float64) error) error {
	if err := system.checkVectors(s, lambda, g, c); err != nil {
		return err
	}
	work := make([]float64, len(s))
	gradient := func() error {
		if floats.Norm(s, 1) == 0 {
			copy(work, g)
			return nil
		}
		err := system.curvature(work, s)
		floats.Add(work, g)
		return err
	}
	r.normalStep(s, c)
	if err := gradient(); err != nil {
		return err
	}
	if len(r.sigma) < len(s) {
		r.project(work)
		r.project(work) // near a solution, little is left after the first pass
		if err := tangential(work); err != nil {
			return err
		}
		r.project(work)
		floats.Add(s, work)
	}
	if len(lambda) > 0 {
		if err := gradient(); err != nil {
			return err
		}
		r.multipliers(lambda, work)
	}
	return nil
}
