package pde_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A failing is a problem with a mistake, in the fields T or u and p, with the test functions v or w and r,
// and with the control q.
type failing struct {
	element             fem.Element
	equation, objective string
	fix                 []string
	// want is part of the message. isFree says that Check knows it too.
	want   string
	isFree bool
}

func (f failing) problem(t *testing.T, mesh *fem.Mesh) *pde.Problem {
	form := fem.NewForm(mesh.Dim())
	names := map[string]any{"q": form.Control("q"), "laplacian": "0"}
	if strings.Contains(f.equation, "(u)") {
		names["u"], names["w"] = form.Vector("u", f.element)
	} else {
		names["T"], names["v"] = form.Scalar("T", f.element)
		names["laplacian"] = "dot(grad(T), grad(v))"
	}
	if strings.Contains(f.equation, "p*") {
		names["p"], names["r"] = form.Scalar("p", fem.P1)
	}
	formulas := form.Formulas(mesh, names)
	formulas.Equation(f.equation)
	formulas.Minimize(f.objective)
	for _, condition := range f.fix {
		formulas.Fix(condition)
	}
	problem, err := pde.FromForm(form, pde.Options{}, mesh)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(problem.Close)
	return problem
}

func TestAFailureNamesTheFieldThePlaceAndTheTerm(t *testing.T) {
	const stokes = "(inner(grad(u), grad(w)) - p*div(w) - r*div(u) - y*w[0])*dx"
	const elastic = "1e11*inner(sym(grad(u)), grad(w))*dx - w[1]*dx"
	for _, cells := range []int{3, 16} { // which take factors in double and in single precision
		// Two squares that do not touch, or the lower one alone.
		lines := [][]float64{fem.Subdivide(cells, 0, 1e-3), fem.Subdivide(cells, 0, 1e-3, 2e-3, 3e-3)}
		apart, _ := fem.Grid(func(x []float64) bool { return x[1] < 1e-3 || x[1] > 2e-3 }, lines...)
		square, _ := fem.Grid(nil, lines[0], lines[0])
		for _, mesh := range []*fem.Mesh{apart, square} {
			mesh.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
			mesh.MarkBoundary("bottom", func(x []float64) bool { return x[1] == 0 })
		}
		for _, c := range []failing{
			{fem.P2, "150*laplacian*dx - v*dx", "T*dx", nil, `"T" is determined only up to a constant; a boundary condition`, true},
			{fem.P1, "laplacian*dx - v*dx", "T*dx", []string{"T = 0 on bottom"}, "not joined to the rest", true},
			{fem.DG1, "laplacian*dx + (T - 1)*v*ds", "T*dx", nil, "terms over the faces", true},
			{fem.P2, stokes, "p*dx", []string{"u = 0"}, `"p" is determined only up to a constant, as the pressure`, true},
			{fem.P1, elastic, "u[1]*dx", []string{"u[0] = 0 on left"}, `"u"[1] is determined only`, true},
			{fem.P1, elastic, "u[1]*dx", []string{"u[1] = 0 on left", "u[0] = 0 on bottom"}, `"u" is free to rotate`, true},
			{fem.P1, stokes, "p*dx", []string{"u = 0", "p = 0 on left"}, "needs poorer elements", false},
			{fem.P1, "q*laplacian*dx - v*dx", "T*dx", []string{"T = 0"}, `a factor in the term "q*laplacian*dx" is 0`, false},
			{fem.P1, "laplacian*dx + T^4*v*ds = v*dx", "T*dx", nil, "in that term another start", false},
			{fem.P1, "laplacian*dx + log(T)*v*dx", "T*dx", []string{"T = 1"}, `] is -Inf, in the term "log(T)*v*dx"`, false},
			{fem.P1, "laplacian*dx + sqrt(T)*v*dx = v*dx", "T*dx", []string{"T = 0"}, `of the term "sqrt(T)*v*dx" by "T" near [`, false},
			{fem.P1, "laplacian*dx = sqrt(q)*v*dx", "T*dx", []string{"T = 0"}, `"sqrt(q)*v*dx" by the control "q" is`, false},
			{fem.P1, "laplacian*dx", "T*dx + log(T - 1)*ds", []string{"T = 0"}, `objective is NaN, in the term "log(T - 1)*ds"`, false},
			{fem.P1, "laplacian*dx", "sqrt(T^2)*dx", []string{"T = 0"}, `"sqrt(T^2)*dx" of the objective by "T"`, false},
			{fem.P1, "laplacian*dx = 1e8*exp(T)*v*dx", "T*dx", []string{"T = 0"}, "may have no solution", false},
		} {
			mesh := square
			if strings.Contains(c.want, "joined") {
				mesh = apart
			}
			problem := c.problem(t, mesh)
			point, err := problem.At(t.Context(), []float64{0})
			if err == nil {
				err = point.Gradient(make([]float64, 1))
			}
			if !strings.Contains(fmt.Sprint(err), c.want) || c.isFree && !errors.Is(err, direct.ErrSingular) {
				t.Errorf("%s on %d cells gives %v, want %q", c.equation, cells, err, c.want)
			}
			_, err = problem.System().(*fem.System).Check()
			if c.isFree != (err != nil) || c.isFree && !strings.Contains(err.Error(), c.want) {
				t.Errorf("the conditions of %s on %d cells give %v", c.equation, cells, err)
			}
		}
	}
}

func TestWeakConditionsAreStillConditions(t *testing.T) {
	mesh, _ := fem.Grid(nil, fem.Subdivide(4, 0, 1), fem.Subdivide(4, 0, 1), fem.Subdivide(4, 0, 1))
	mesh.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
	for _, c := range []failing{
		{element: fem.P1, equation: "laplacian*dx + 1e-9*T*v*ds(left)"},
		{element: fem.P1, equation: "laplacian*dx + q*T^4*v*ds(left)"}, // which is singular only at the start
		{element: fem.P1, equation: "if(x < 0.5, 1e-12, 1)*laplacian*dx", fix: []string{"T = 0 on left"}},
		{element: fem.P1, equation: "if(x < 0.5, 1e-12, 1)*inner(sym(grad(u)), grad(w))*dx", fix: []string{"u = 0 on left"}},
	} {
		c.objective = "0"
		if _, err := c.problem(t, mesh).System().(*fem.System).Check(); err != nil {
			t.Errorf("%s: %v", c.equation, err)
		}
	}
}
