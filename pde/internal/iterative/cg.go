package iterative

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/internal/sliced"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

const (
	// maxRemembered is the number of solutions that are kept before starting afresh.
	maxRemembered = 6
	// minIndependence is the share of a solution's energy that must be new. Less would be mostly rounding error.
	minIndependence = 1e-8
)

var errIndefinite = errors.New("the matrix or its preconditioner is not definite")

// conjugateGradients solves with a symmetric matrix that is positive or negative definite.
//
// It differs from [krylov.CG] in two ways. It stops on an estimate of the error, since the residual of a thin beam
// or a layout says little about that. And it starts from the best combination of earlier solutions (Fischer,
// 1998). That settles the adjoint of a compliance, and half of each product with its Hessian, at once.
type conjugateGradients struct {
	// The first count vectors of the basis have vᵢᵀAvⱼ = 0 for i ≠ j, and energies has their vᵢᵀAvᵢ.
	basis    [maxRemembered][]float64
	energies [maxRemembered]float64
	count    int
	// longestStep is that of all solves with this preconditioner.
	longestStep float64
	// These are r = b − Ax, z = M⁻¹r, the direction p, and Ap.
	residual, preconditioned, direction, image []float64
}

// forget drops the solutions, which are of another matrix.
func (c *conjugateGradients) forget() { c.count = 0 }

// solve sets x to A⁻¹b, with an error of about tol·‖x‖.
//
// The error is (M⁻¹A)⁻¹z. Each step length α is at most 1/λ for the smallest eigenvalue λ of M⁻¹A, and comes
// near to that as the method finds it. So the estimate is ‖z‖ times the longest of them. Those of earlier solves
// count too, since a solve that starts from their solutions may end before it takes a step. They count by half, so
// that a right-hand side which has just been solved for passes at once.
func (c *conjugateGradients) solve(
	x []float64, a *sliced.Matrix, b []float64, m preconditioner, tol float64, limit int,
) (iterations int, err error) {
	c.begin(x, a, b)
	r, z, p, image := c.residual, c.preconditioned, c.direction, c.image
	longestStep := max(1, c.longestStep/2)
	lastProduct := math.Inf(1)
	for ; ; iterations++ {
		m.Apply(z, r)
		if longestStep*length(z) <= tol*length(x) {
			break
		}
		if iterations == limit {
			return iterations, krylov.ErrNotConverged
		}
		product := vector.Dot(r, z)
		beta := product / lastProduct
		lastProduct = product
		vector.AddScaledTo(p, z, beta, p)
		a.Apply(image, p)
		alpha := product / vector.Dot(p, image)
		if !(alpha > 0 && beta >= 0) || !linalg.Finite(alpha) {
			return iterations, errIndefinite
		}
		vector.Ranges(len(x), func(lo, hi int) {
			floats.AddScaled(x[lo:hi], alpha, p[lo:hi])
			floats.AddScaled(r[lo:hi], -alpha, image[lo:hi])
		})
		longestStep = max(longestStep, alpha)
	}
	c.longestStep = max(c.longestStep, longestStep)
	if iterations > 0 {
		c.remember(x, vector.AddScaledTo(image, b, -1, r))
	}
	return iterations, nil
}

func length(v []float64) float64 { return math.Sqrt(vector.Dot(v, v)) }

// begin sets x = Σ vᵢ·vᵢᵀb / vᵢᵀAvᵢ, which has the least error in the energy norm, and its residual.
func (c *conjugateGradients) begin(x []float64, a *sliced.Matrix, b []float64) {
	for _, v := range [...]*[]float64{&c.residual, &c.preconditioned, &c.direction, &c.image} {
		*v = memory.Resize(*v, len(b))
	}
	clear(c.direction)
	clear(x)
	if c.count == 0 {
		copy(c.residual, b)
		return
	}
	for i, v := range c.basis[:c.count] {
		vector.AddScaled(x, vector.Dot(v, b)/c.energies[i], v)
	}
	a.Apply(c.image, x)
	vector.AddScaledTo(c.residual, b, -1, c.image)
}

// remember adds to the basis what is new in x, given Ax.
func (c *conjugateGradients) remember(x, image []float64) {
	if c.count == maxRemembered {
		c.forget()
	}
	c.basis[c.count] = append(c.basis[c.count][:0], x...)
	next := c.basis[c.count]
	whole := vector.Dot(x, image)
	energy := whole
	for i, v := range c.basis[:c.count] {
		along := vector.Dot(v, image) / c.energies[i]
		vector.AddScaled(next, -along, v)
		energy -= along * along * c.energies[i]
	}
	if energy/whole > minIndependence {
		c.energies[c.count] = energy
		c.count++
	}
}
