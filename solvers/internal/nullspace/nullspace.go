// Package nullspace keeps preconditioned conjugate gradients on a few linear constraints A·d = 0.
//
// It is the projection of Gould, Hribar and Nocedal, "On the solution of equality constrained quadratic
// programming problems arising in optimization" (2001). With the preconditioner P, the residual r is replaced
// by r + Aᵀλ, for the λ that makes A·P⁻¹(r + Aᵀλ) = 0. That keeps r small, and so rounding errors do not lead
// off the constraints.
package nullspace

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/vector"
)

// Shift is the share of its diagonal that keeps a matrix A·P⁻¹·Aᵀ regular if the rows of A are dependent.
const Shift = 1e-12

// An Inverse sets dst = P⁻¹r.
type Inverse func(dst, r []float64) error

// A Projection is a preconditioner together with the rows of A.
type Projection struct {
	inverse Inverse
	// normals are P⁻¹a for each of the rows a, and matrix is A·P⁻¹·Aᵀ.
	rows, normals [][]float64
	matrix        *mat.SymDense
	// Multipliers are the sum of all λ so far.
	Multipliers []float64
}

// New returns the projection for some rows, of which there may be none.
func New(inverse Inverse, rows [][]float64) (*Projection, error) {
	p := &Projection{inverse: inverse, rows: rows, Multipliers: make([]float64, len(rows))}
	if len(rows) > 0 {
		p.matrix = mat.NewSymDense(len(rows), nil)
	}
	for i, row := range rows {
		normal := make([]float64, len(row))
		if err := inverse(normal, row); err != nil {
			return nil, err
		}
		p.normals = append(p.normals, normal)
		for k, other := range p.normals {
			p.matrix.SetSym(i, k, vector.Dot(row, other))
		}
		p.matrix.SetSym(i, i, (1+Shift)*p.matrix.At(i, i))
	}
	return p, nil
}

// Precondition replaces r by r + Aᵀλ, sets z = P⁻¹r, and returns rᵀz.
func (p *Projection) Precondition(z, r []float64) (float64, error) {
	along := make([]float64, len(p.rows))
	for i, normal := range p.normals {
		along[i] = -vector.Dot(normal, r)
	}
	for i, lambda := range SolveDefinite(p.matrix, along) {
		vector.AddScaled(r, lambda, p.rows[i])
		p.Multipliers[i] += lambda
	}
	err := p.inverse(z, r)
	return vector.Dot(r, z), err
}

// AddShortest adds to d the vector s that has the least sᵀPs among those with A·s + c = 0.
func (p *Projection) AddShortest(d, c []float64) {
	for i, lambda := range SolveDefinite(p.matrix, c) {
		vector.AddScaled(d, -lambda, p.normals[i])
	}
}

// SolveDefinite solves a small system that is positive definite, but for rows of zeros, which get the
// solution 0. Where rounding has made it singular, its diagonal stands in for it.
func SolveDefinite(matrix *mat.SymDense, right []float64) []float64 {
	n := len(right)
	if n == 0 {
		return nil
	}
	// The rows may have any units, so the diagonal is scaled to 1.
	scales := make([]float64, n)
	scaled := mat.NewSymDense(n, nil)
	for i := range scales {
		if diagonal := matrix.At(i, i); diagonal > 0 {
			scales[i] = 1 / math.Sqrt(diagonal)
		}
		for k := range i {
			scaled.SetSym(i, k, scales[i]*matrix.At(i, k)*scales[k])
		}
		scaled.SetSym(i, i, 1)
	}
	solution := floats.MulTo(make([]float64, n), scales, right)
	var cholesky mat.Cholesky
	if n > 1 && cholesky.Factorize(scaled) {
		vector := mat.NewVecDense(n, solution)
		_ = cholesky.SolveVecTo(vector, vector) // Its error only warns of the condition.
	}
	floats.Mul(solution, scales)
	return solution
}
