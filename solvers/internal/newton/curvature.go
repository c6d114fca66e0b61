package newton

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// Curvature supplies the Hessian of the Lagrangian that the settings ask for.
type Curvature struct {
	kind      solvers.Hessian
	variables int
	// settings have the initial matrix, once the units are chosen.
	settings *solvers.Settings
	bfgs     *bfgs
	// borrowed is set while an initial matrix stands in for a Hessian that was
	// not asked for by name, and lastError is the error at the last iterate.
	borrowed  bool
	lastError float64
}

// NewCurvature returns the curvature for a run, whose settings have their start.
func NewCurvature(settings *solvers.Settings) *Curvature {
	return &Curvature{
		kind: settings.Hessian, variables: len(settings.Start), settings: settings,
		borrowed: settings.Hessian == "" && settings.Curvature != nil, lastError: math.Inf(1),
	}
}

// At returns the matrix at an iterate, which is the successor of the one in
// the last call.
func (c *Curvature) At(it *run.Iterate) (sparse.Operator, error) {
	if c.borrowed {
		found, err := it.Errors()
		if err != nil {
			return nil, err
		}
		current := max(found.Violation, found.Optimality)
		c.borrowed, c.lastError = current <= c.lastError/10, current
	}
	if c.kind != solvers.BFGS && !c.borrowed {
		hessian, err := it.Hessian(c.kind, 1, it.Multipliers)
		switch {
		case err == nil:
			it.Remember(hessian)
			return hessian, nil
		case !errors.Is(err, errors.ErrUnsupported):
			return hessian, err
		case c.kind != "":
			return nil, run.Unsuitable(fmt.Errorf("the problem has no %s Hessian", c.kind))
		}
		c.kind = solvers.BFGS
	}
	if err := c.startBFGS(); err != nil {
		return nil, run.Unsuitable(err)
	}
	// A borrowed matrix that has cut the error tenfold is as good as the Hessian.
	if c.borrowed && c.bfgs.last != nil {
		it.Remember(c.bfgs.matrix())
	}
	return c.bfgs.matrix(), c.bfgs.moveTo(it)
}

// Detach makes the next iterate no successor of the last, as when it is another
// model's. Over a short step the models' difference would pass for a huge curvature.
func (c *Curvature) Detach() {
	if c.bfgs != nil {
		c.bfgs.last = nil
	}
}

// Save returns a function that takes a dense BFGS matrix back to what it is now. A
// limited one forgets by itself.
func (c *Curvature) Save() (restore func()) {
	if c.bfgs == nil || c.bfgs.dense == nil {
		return func() {}
	}
	values := slices.Clone(c.bfgs.dense.Values())
	return func() { copy(c.bfgs.dense.Values(), values) }
}

func (c *Curvature) startBFGS() (err error) {
	if c.bfgs == nil {
		c.bfgs, err = newBFGS(c.variables, c.settings.Curvature)
	}
	return err
}

// ConvexAt returns the Gauss-Newton matrix, if the exact Hessian is in use and
// the problem has both.
func (c *Curvature) ConvexAt(it *run.Iterate) (sparse.Operator, error) {
	if it == nil || c.kind == solvers.BFGS || c.kind == solvers.GaussNewton || c.borrowed {
		return nil, nil
	}
	convex, err := it.Hessian(solvers.GaussNewton, 1, it.Multipliers)
	if errors.Is(err, errors.ErrUnsupported) {
		return nil, nil
	}
	return convex, err
}

// ConstraintCurvature reports whether the Hessian at an iterate may depend on
// the multipliers, and returns a matrix with its pattern if it is assembled.
func ConstraintCurvature(it *run.Iterate) (like sparse.Operator, matters bool) {
	if len(it.C) == 0 {
		return nil, true
	}
	weights := make([]float64, len(it.C))
	for i := range weights {
		weights[i] = math.Sqrt(float64(i + 2)) // unlikely to cancel
	}
	hessian, err := it.Hessian(solvers.Exact, 0, weights)
	matrix, ok := hessian.(*sparse.CSR)
	if err != nil || !ok {
		return nil, true
	}
	return matrix, floats.Norm(matrix.Values(), 1) != 0
}

// blend is (1 − share)·from + share·to, for symmetric operators.
type blend struct {
	from, to sparse.Operator
	share    float64
}

func (b *blend) Dims() (rows, cols int)            { return b.from.Dims() }
func (b *blend) ApplyTrans(dst, x []float64) error { return b.Apply(dst, x) }

func (b *blend) Apply(dst, x []float64) error {
	other := make([]float64, len(dst))
	if err := errors.Join(b.from.Apply(dst, x), b.to.Apply(other, x)); err != nil {
		return err
	}
	b.mix(dst, dst, other)
	return nil
}

func (b *blend) DenseTo(dst *mat.Dense) error {
	from, err := sparse.ToDense(b.from)
	if err != nil {
		return err
	}
	to, err := sparse.ToDense(b.to)
	if err != nil {
		return err
	}
	for i := range dst.RawMatrix().Rows {
		b.mix(dst.RawRowView(i), from.RawRowView(i), to.RawRowView(i))
	}
	return nil
}

func (b *blend) mix(dst, from, to []float64) {
	floats.ScaleTo(dst, 1-b.share, from)
	floats.AddScaled(dst, b.share, to)
}
