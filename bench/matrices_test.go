//go:build cgo && !nosuitesparse

package bench

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/sparse"
)

// A matrix is a case for the sparse back ends.
type matrix struct {
	full                *sparse.CSR
	groups              []int
	symmetric, definite bool
}

func (m matrix) lowerTriangle() *sparse.CSR {
	n, _ := m.full.Dims()
	return must(sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
		m.full.DoNonZero(func(i, j int, v float64) {
			if j <= i {
				add(i, j, v)
			}
		})
	}))
}

// flow is the Jacobian of the main job.
func flow(b *testing.B) matrix {
	problem, point := uncontrolled(b, 5)
	m := matrix{full: new(sparse.CSR), groups: problem.Options().Groups}
	check(problem.System().StateJacobian(m.full, point.State(), point.Controls()))
	return m
}

// stiffness returns the definite matrix of a form, on a square or a cube.
func stiffness(form *fem.Form, cells int) matrix {
	var lines [][]float64
	for range form.Dim() {
		lines = append(lines, fem.Subdivide(cells, 0, 1))
	}
	system := must(form.Discretize(must(fem.Grid(nil, lines...))))
	n, _, _ := system.Dims()
	m := matrix{full: new(sparse.CSR), groups: system.Groups(), symmetric: true, definite: true}
	check(system.StateJacobian(m.full, make([]float64, n), nil))
	return m
}

// elasticity is that of a clamped body with both Lamé constants 1, in quadratic elements.
func elasticity(dimensions, cells int) matrix {
	form := fem.NewForm(dimensions)
	u, v := form.Vector("displacement", fem.P2)
	terms := []expr.Expr{form.Div(u).Mul(form.Div(v))}
	for i := range u {
		form.Fix(u[i], fem.Boundary(), expr.Const(0))
		for j := range u {
			strain := form.Grad(u[i])[j].Add(form.Grad(u[j])[i])
			terms = append(terms, strain.Mul(form.Grad(v[i])[j]))
		}
	}
	form.Equation(fem.Cells().Integral(terms...))
	return stiffness(form, cells)
}

// conduction is that of heat in a cube, in quadratic elements.
func conduction(cells int) matrix {
	form := fem.NewForm(3)
	t, v := form.Scalar("temperature", fem.P2)
	form.Equation(fem.Cells().Integral(form.Grad(t).Dot(form.Grad(v))))
	form.Fix(t, fem.Boundary(), expr.Const(0))
	return stiffness(form, cells)
}

// saddlePoint returns [H Aᵀ; A 0] for 2m variables and m constraints, late in an interior
// method: H is diagonal, with entries of many sizes. Each constraint is grouped with a variable.
func saddlePoint(m int, fillJacobian func(random *rand.Rand, add func(i, j int, v float64))) matrix {
	full := must(sparse.Assemble(3*m, 3*m, func(add func(i, j int, v float64)) {
		random := rand.New(rand.NewPCG(1, 1))
		for j := range 2 * m {
			add(j, j, math.Pow(10, 8*random.Float64()-5))
		}
		fillJacobian(random, func(i, j int, v float64) {
			add(2*m+i, j, v)
			add(j, 2*m+i, v)
		})
	}))
	groups := make([]int, 3*m)
	for i := range groups {
		groups[i] = i % (2 * m)
	}
	return matrix{full: full, groups: groups, symmetric: true}
}

// lattice is the control of a source at each of side × side points, of whose links a share are
// present. All make the five-point Laplacian, and just over half are like a power grid.
func lattice(side int, share float64) matrix {
	m := side * side
	return saddlePoint(m, func(random *rand.Rand, add func(i, j int, v float64)) {
		for i := range m {
			add(i, i, 4)
			add(i, m+i, -1)
			for _, j := range []int{i + 1, i + side} {
				if j < m && (j == i+side || j%side != 0) && random.Float64() < share {
					add(i, j, -1)
					add(j, i, -1)
				}
			}
		}
	})
}
