package airfoil

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/newtoncg"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// force returns the coefficients of drag and lift.
func force(t *testing.T, cells int, shape Shape) (coefficients [2]float64) {
	c := Default()
	c.Cells = cells
	form, flow, meshes, err := c.form()
	if err != nil {
		t.Fatal(err)
	}
	problem := must(pde.FromForm(form, pde.Options{}, meshes...))
	defer problem.Close()
	y := must(problem.Solve(t.Context(), shape[:], nil)).State()
	for d, n := range form.Normal() {
		coefficients[d] = must(problem.System().(*fem.System).Integrate(y, shape[:], fem.Boundary(wall).Integral(flow.Pressure().Mul(n)))) / (c.Mach * c.Mach / 2)
	}
	return coefficients
}

// Without viscosity or shocks, any drag is discretization error.
func TestASymmetricAirfoilHasNoLift(t *testing.T) {
	c := Default()
	coarse, fine, cambered := force(t, 18, c.Start), force(t, 36, c.Start), force(t, 18, c.Target)
	if math.Abs(fine[1]) > 1e-9 || math.Abs(fine[0]) > math.Abs(coarse[0])/3 || cambered[1] < 0.2 {
		t.Errorf("drag and lift are %v and then %v, and with camber %v", coarse, fine, cambered)
	}
}

func distance(a, b Shape) (largest float64) {
	for _, x := range fem.Subdivide(200, 0, 1) {
		largest = max(largest, math.Abs(a.Height(x, true)-b.Height(x, true)), math.Abs(a.Height(x, false)-b.Height(x, false)))
	}
	return largest
}

func TestTheTargetIsRecovered(t *testing.T) {
	c := Default()
	problem := must(New(t.Context(), c))
	defer problem.Close()
	with := func(options rom.Options) solvers.Method {
		return modelsearch.Method{Builder: rom.NewBuilder(problem, options)}
	}
	methods := map[string]solvers.Method{"the default": modelsearch.Method{}}
	if testsize.Full {
		methods["the whole mesh"], methods["Petrov-Galerkin"] = with(rom.Options{Hyperreduction: rom.Never}), with(rom.Options{PetrovGalerkin: true})
		methods["newton-cg"] = newtoncg.Method{}
	}
	for name, method := range methods {
		r := must(saddle.Minimize(t.Context(), problem, solvers.Settings{Method: method}))
		solves := 5
		if name == "newton-cg" { // which has no models
			solves = 6
		}
		off := distance(Shape(r.X), c.Target)
		if r.Status != solvers.Optimal || r.Objective > 1e-12 || off > 1e-5 || r.Counts.StateSolves > solves {
			t.Errorf("%s: %s at %g, off by %g, with %+v", name, r.Status, r.Objective, off, r.Counts)
		}
	}
}

// magnified has the shape in such small units that the first step folds the mesh.
type magnified struct {
	*pde.Problem
	failures int
}

const units = 100

func (m *magnified) Start(dst []float64) {
	m.Problem.Start(dst)
	floats.Scale(1.0/units, dst)
}

type magnifiedPoint struct{ solvers.Point }

func (m *magnified) At(ctx context.Context, x []float64) (solvers.Point, error) {
	point, err := m.Problem.At(ctx, floats.ScaleTo(make([]float64, len(x)), units, x))
	if err != nil {
		m.failures++
	}
	return magnifiedPoint{point}, err
}

func (p magnifiedPoint) Gradient(dst []float64) error {
	defer floats.Scale(units, dst)
	return p.Point.Gradient(dst)
}

func TestAnImpossibleShapeShortensTheStep(t *testing.T) {
	c := Default()
	c.Cells = 16
	problem := &magnified{Problem: must(New(t.Context(), c))}
	defer problem.Close()
	first := must(problem.Problem.At(t.Context(), c.Start[:])).Objective()
	folded := c.Start
	folded[4] = 100
	if _, err := problem.Problem.At(t.Context(), folded[:]); err == nil {
		t.Error("an inverted element went unnoticed")
	}
	r := must(lbfgs.Method{}.Minimize(t.Context(), problem, solvers.Settings{MaxIter: 2, Units: solvers.OwnUnits}))
	if r.Status != solvers.IterationLimit || !(r.Objective < first) || problem.failures == 0 {
		t.Errorf("%s at %v from %v, after %d failures", r.Status, r.Objective, first, problem.failures)
	}
}
