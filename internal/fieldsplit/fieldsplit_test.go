package fieldsplit_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/testsize"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/fieldsplit"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

func fieldsOf(system *fem.System) (fields []fieldsplit.Field) {
	start := 0
	for f, size := range system.Blocks() {
		options := system.Cellwise().(cellwise.Fields).Multigrid(f)
		fields = append(fields, fieldsplit.Field{Start: start, End: start + size, Multigrid: options})
		start += size
	}
	return fields
}

// A testCase is a matrix with its preconditioner.
type testCase struct {
	a      *sparse.CSR
	fields []fieldsplit.Field
	*fieldsplit.Preconditioner
}

func newCase(t testing.TB, a *sparse.CSR, fields []fieldsplit.Field) testCase {
	t.Helper()
	p, err := fieldsplit.New(a, fields)
	check(t, err)
	t.Cleanup(p.Close)
	return testCase{a, fields, p}
}

func (f flow) testCase(t testing.TB, refinements int) testCase {
	t.Helper()
	systems := f.discretize(t, refinements)
	return newCase(t, jacobian(t, systems), fieldsOf(systems[0]))
}

func named(name string) flow {
	return flows[slices.IndexFunc(flows, func(f flow) bool { return f.name == name })]
}

func (c testCase) random(seed uint64) []float64 {
	n, _ := c.a.Dims()
	source := rand.New(rand.NewPCG(seed, 0))
	v := make([]float64, n)
	for i := range v {
		v[i] = source.NormFloat64()
	}
	return v
}

// iterations returns how many GMRES needs until every field is within 10⁻⁶ of a known solution. That has the
// fields in their natural proportions, whatever their units, since the preconditioner makes it.
func (c testCase) iterations(t testing.TB, transposed bool) int {
	t.Helper()
	var a sparse.Operator = c.a
	apply := c.Apply
	if transposed {
		a, apply = sparse.Transposed(a), c.ApplyTranspose
	}
	n, _ := a.Dims()
	known, product := c.random(1), make([]float64, n)
	largest := slices.MaxFunc(c.fields, func(f, g fieldsplit.Field) int { return f.End - f.Start - g.End + g.Start })
	clear(known[:largest.Start])
	clear(known[largest.End:])
	check(t, a.Apply(product, known))
	floats.Scale(-1, product[largest.Start:largest.End]) // Otherwise the other fields may come out as 0.
	apply(known, product)
	scales := make([]float64, n)
	for _, f := range c.fields {
		floats.AddConst(floats.Norm(known[f.Start:f.End], 2), scales[f.Start:f.End])
	}
	floats.Div(known, scales)

	preconditioned := sparse.Products{Rows: n, Cols: n, Mul: func(dst, x []float64) error {
		err := a.Apply(product, floats.MulTo(dst, x, scales))
		apply(dst, product)
		floats.Div(dst, scales)
		return err
	}}
	b := make([]float64, n)
	check(t, preconditioned.Apply(b, known))
	settings := krylov.Settings{
		MaxIter: 200,
		Stop:    func(x, _ []float64) bool { return floats.Distance(x, known, 2) <= 1e-6 },
	}
	gmres := krylov.GMRES{Restart: settings.MaxIter}
	report, err := gmres.Solve(t.Context(), make([]float64, n), preconditioned, b, settings)
	check(t, err)
	return report.Iterations
}

func TestIterationsStayLevelUnderRefinement(t *testing.T) {
	for _, f := range flows {
		t.Run(f.name, func(t *testing.T) {
			if f.isSlow && !testsize.Full {
				t.Skip("it needs the build tag full")
			}
			refinements := 1
			if testsize.Full && len(f.cells) != 3 {
				refinements = 2
			}
			coarse, fine := f.testCase(t, 0), f.testCase(t, refinements)
			counts := []int{coarse.iterations(t, false), coarse.iterations(t, true), fine.iterations(t, false)}
			t.Log(counts)
			if slices.Max(counts) > f.most {
				t.Errorf("coarse, transposed and fine take %v iterations, want at most %d", counts, f.most)
			}
		})
	}
}

func TestTransposeIsExact(t *testing.T) {
	for _, name := range []string{"controlled", "stabilized", "boussinesq", "scalars"} {
		c := named(name).testCase(t, 0)
		x, y := c.random(1), c.random(2)
		forward, backward := slices.Clone(x), slices.Clone(y)
		c.Apply(forward, forward)
		c.ApplyTranspose(backward, backward)
		want, got := floats.Dot(y, forward), floats.Dot(backward, x)
		if !(math.Abs(got-want) <= 1e-9*floats.Norm(forward, 2)) {
			t.Errorf("%s: yᵀ(Mx) = %g, but (Mᵀy)ᵀx = %g", name, want, got)
		}
	}
}

// If A becomes R·A·C, for factors that are constant on each field, the preconditioner must become C⁻¹·M·R⁻¹.
func TestUnitsAndSignsChangeNothing(t *testing.T) {
	for _, name := range []string{"controlled", "stabilized", "boussinesq", "scalars"} {
		c := named(name).testCase(t, 0)
		n, _ := c.a.Dims()
		rows, cols := make([]float64, n), make([]float64, n)
		for k, f := range c.fields {
			floats.AddConst([]float64{-1e-6, 1e3, 7}[k], rows[f.Start:f.End])
			floats.AddConst([]float64{1e-3, -1e5, -1e-4}[k], cols[f.Start:f.End])
		}
		scaled, err := sparse.Assemble(n, n, func(add func(i, j int, v float64)) {
			c.a.DoNonZero(func(i, j int, v float64) { add(i, j, rows[i]*v*cols[j]) })
		})
		check(t, err)
		want, got := c.random(1), c.random(1)
		c.Apply(want, want)
		floats.Mul(got, rows)
		newCase(t, scaled, c.fields).Apply(got, got)
		floats.Mul(got, cols)
		// The cycles round to single precision.
		if distance := floats.Distance(got, want, 2) / floats.Norm(want, 2); !(distance <= 1e-4) {
			t.Errorf("%s: other units change the result by %g", name, distance)
		}
	}
}

func TestUpdateIsAsNew(t *testing.T) {
	for _, name := range []string{"controlled", "boussinesq"} {
		systems := named(name).discretize(t, 0)
		y, u, err := systems[0].Start()
		check(t, err)
		var atRest sparse.CSR
		check(t, systems[0].StateJacobian(&atRest, y, u))
		updated := newCase(t, &atRest, fieldsOf(systems[0]))
		fresh := newCase(t, jacobian(t, systems), updated.fields)
		check(t, updated.Update(fresh.a))
		got, want := fresh.random(1), fresh.random(1)
		updated.Apply(got, got)
		fresh.Apply(want, want)
		if distance := floats.Distance(got, want, 2) / floats.Norm(want, 2); !(distance <= 1e-10) {
			t.Errorf("%s: an update differs from a new preconditioner by %g", name, distance)
		}
	}
}

// Blocks this small are factorized, so the sweep is the inverse if it takes the fields in the right order.
func TestOneWayCouplingIsSolvedExactly(t *testing.T) {
	a, err := sparse.Dense(5, 5, []float64{
		2, -1, 3, 4, 5,
		-1, 3, 1, 0, 1,
		0, 0, 4, 1, 2,
		0, 0, 2, 5, 0,
		0, 0, 0, 0, 7,
	})
	check(t, err)
	c := newCase(t, a, []fieldsplit.Field{{End: 2}, {Start: 2, End: 2}, {Start: 2, End: 5}})
	want, got := c.random(1), c.random(2)
	check(t, a.Apply(got, want))
	c.Apply(got, got)
	if !floats.EqualApprox(got, want, 1e-10) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// Parallel loops allocate a few words each, but no vector may be.
func TestApplyAllocatesNoVectors(t *testing.T) {
	c := named("controlled").testCase(t, 1)
	b, dst := c.random(1), c.random(2)
	c.Apply(dst, b)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	c.Apply(dst, b)
	runtime.ReadMemStats(&after)
	pressure := c.fields[1]
	if bytes := after.TotalAlloc - before.TotalAlloc; bytes >= 8*uint64(pressure.End-pressure.Start) {
		t.Errorf("an application allocates %d bytes", bytes)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	two := []fieldsplit.Field{{End: 2}, {Start: 2, End: 4}}
	withNodes := slices.Clone(two)
	withNodes[1].Multigrid.Nodes = []int{0}
	good := []float64{2, 1, 1, 0, 1, 2, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0}
	for _, test := range []struct {
		values []float64
		fields []fieldsplit.Field
		want   string
	}{
		{good, two[:1], "the fields have 2 unknowns, and the matrix 4"},
		{good, two[1:], "must go on from 0"},
		{good, withNodes, "field 1: multigrid: nodes"},
		{[]float64{2, 1, 1, 0, 1, 2, 0, 1, 1, 0, 0, 0, 0, math.NaN(), 0, 0}, two, "not finite"},
		{[]float64{2, 1, 1, 0, 1, 2, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0}, two, "row 3, of field 1, is zero"},
		{[]float64{0, 0, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0}, two, "constrains no unknown"},
		{[]float64{2, 1, 1, -1, 1, 2, 2, -2, 1, 2, 0, 0, -1, -2, 0, 0}, two, "up to a constant"},
	} {
		a, err := sparse.Dense(4, 4, test.values)
		check(t, err)
		_, err = fieldsplit.New(a, test.fields)
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got the error %v, want %q", err, test.want)
		}
	}
}
