package saddle_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A chip is a square with −kΔT = q inside and T = ambient on the boundary. With
// b = sin(πx/side)·sin(πy/side), the source q = rise·2π²k/side²·b gives T = ambient + rise·b.
// The objective is made so that this is optimal.
type chip struct {
	side, conductivity, ambient, rise float64
	// factor multiplies the objective.
	factor float64
	cells  int
	// field makes q a control field. Otherwise it is b times a number.
	field bool
	// constant is added to the objective, and weight is that of one more control's distance
	// from 2. Both are in units of the objective's value at the start.
	constant, weight float64
	// limit caps the number at 0.6 of its free optimum, as a "bound" or as a "row".
	limit     string
	fullSpace bool
}

// silicon is in SI units.
var silicon = chip{side: 5e-3, conductivity: 150, ambient: 293, rise: 50, factor: 1}

func (c chip) inRandomUnits(seed uint64) chip {
	random := rand.New(rand.NewPCG(seed, 3))
	draw := func(decades int) float64 { return math.Pow10(random.IntN(2*decades+1) - decades) }
	temperature := draw(3)
	c.ambient *= temperature
	c.rise *= temperature
	c.side *= draw(3)
	c.conductivity *= draw(6)
	c.factor *= draw(6)
	return c
}

// form returns the chip's, with the squares of the source's error and of its exact value.
func (c chip) form() (form *fem.Form, squaredError, squaredSource expr.Expr) {
	form, all := fem.NewForm(2), fem.Cells()
	x := form.Position()
	bump := expr.Sin(x[0].Scale(math.Pi / c.side)).Mul(expr.Sin(x[1].Scale(math.Pi / c.side)))
	eigenvalue := 2 * math.Pi * math.Pi * c.conductivity / (c.side * c.side)
	peak := c.rise * eigenvalue

	temperature, v := form.Scalar("T", fem.P1)
	var source, cost expr.Expr
	target := c.rise
	if c.field {
		// A cost α·(q/eigenvalue)² lowers the optimal rise by the factor 1 + α.
		const alpha = 0.1
		source = form.ControlField("q", fem.P1, all)
		cost = source.Scale(1 / eigenvalue).Pow(2).Scale(alpha)
		target *= 1 + alpha
	} else {
		power := form.Controls(1)[0]
		source = power.Mul(bump)
		if c.limit != "" {
			peak *= 0.6
		}
		switch c.limit {
		case "bound":
			form.Bound(math.Inf(-1), peak, power)
		case "row":
			form.AtMost(peak*c.side*c.side, all.Integral(power))
		}
	}
	if c.weight != 0 {
		cost = cost.Add(form.Controls(1)[0].Shift(-2).Pow(2).Scale(c.weight * c.rise * c.rise))
	}
	form.Equation(all.Integral(form.Grad(temperature).Dot(form.Grad(v)).Scale(c.conductivity), source.Mul(v).Neg()))
	form.Fix(temperature, fem.Boundary(), expr.Const(c.ambient))
	misfit := temperature.Shift(-c.ambient).Sub(bump.Scale(target)).Pow(2)
	form.Objective(all.Integral(misfit.Add(cost).Shift(c.constant * c.rise * c.rise).Scale(c.factor / 2)))
	return form, source.Sub(bump.Scale(peak)).Pow(2), bump.Scale(peak).Pow(2)
}

// check optimizes at default settings. The source must be right up to the error of the mesh.
func (c chip) check(t *testing.T) {
	t.Helper()
	form, squaredError, squaredSource := c.form()
	lines := fem.Subdivide(c.cells, 0, c.side)
	system := must(form.Discretize(must(fem.Grid(nil, lines, lines))))
	states, controls, _ := system.Dims()
	var problem solvers.Problem
	if c.fullSpace {
		problem = must(pde.NewFullSpace(system, pde.FullSpaceOptions{}))
	} else {
		reduced := must(pde.NewProblem(system, pde.Options{}))
		defer reduced.Close()
		problem = reduced
	}
	result := must(saddle.Minimize(t.Context(), problem, solvers.Settings{}))

	u := result.X[len(result.X)-controls:]
	integrate := func(e expr.Expr) float64 {
		return must(system.Integrate(make([]float64, states), u, fem.Cells().Integral(e)))
	}
	relative := math.Sqrt(integrate(squaredError) / integrate(squaredSource))
	allowed := 4 / float64(c.cells*c.cells)
	if result.Status != solvers.Optimal || !(relative <= allowed) {
		t.Errorf("%+v: %s by %s with the error %.2g, want at most %.2g: %s",
			c, result.Status, result.Method, relative, allowed, result.Reason)
	}
}

func TestAPDEHasOneOptimumHoweverItIsStated(t *testing.T) {
	seeds := uint64(2)
	if testsize.Full {
		seeds = 20
	}
	for name, change := range map[string]func(*chip){
		"number":               func(*chip) {},
		"number, constant":     func(c *chip) { c.constant = 1e4 },
		"number, heavy weight": func(c *chip) { c.weight = 1e7 },
		"number, bound":        func(c *chip) { c.limit = "bound" },
		"number, row":          func(c *chip) { c.limit = "row" },
		"field":                func(c *chip) { c.field = true },
		"field, constant":      func(c *chip) { c.field, c.constant = true, 1e4 },
		"field, heavy weight":  func(c *chip) { c.field, c.weight = true, 1e7 },
	} {
		for _, fullSpace := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, full space %v", name, fullSpace), func(t *testing.T) {
				c := silicon
				c.cells, c.fullSpace = 16, fullSpace
				change(&c)
				c.check(t)
				for seed := range seeds {
					c.inRandomUnits(seed).check(t)
				}
			})
		}
	}
}

func TestAFineMeshHidesNoError(t *testing.T) {
	meshes := []int{32, 64}
	if testsize.Full {
		meshes = append(meshes, 128, 256, 512)
	}
	for _, cells := range meshes {
		for _, fullSpace := range []bool{false, true} {
			t.Run(fmt.Sprintf("%d cells, full space %v", cells, fullSpace), func(t *testing.T) {
				c := silicon
				c.cells, c.fullSpace = cells, fullSpace
				c.check(t)
				c.field = true
				c.inRandomUnits(uint64(cells)).check(t)
			})
		}
	}
}
