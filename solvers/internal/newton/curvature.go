package newton

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/condensed"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// warmStartReduction is the factor by which each step must cut the error in the first-order
// conditions for a warm start to go on. A matrix that does so is as good as the Hessian.
const warmStartReduction = 10

// Curvature supplies the Hessian of the Lagrangian that the settings ask for.
//
// If they name no kind, it is the exact one, or BFGS for a problem that has none. If they name no
// kind but give an initial matrix, the run begins with a warm start: BFGS from that matrix stands
// in for the Hessian for as long as it converges fast.
type Curvature struct {
	// ExactNorms gives smoothed norms their own curvature, in place of that of [condensed.Stabilized].
	ExactNorms bool

	kind      solvers.Hessian
	variables int
	// space has the first matrix of BFGS, unless the settings do.
	space *space.Space
	// settings have the initial matrix. It is read at its first use, since it is converted when
	// the run chooses its units.
	settings *solvers.Settings
	// hasHessian says that the problem has given one, so that what the run remembers is no matrix of BFGS.
	hasHessian bool
	// bfgs is nil until it is needed.
	bfgs *bfgs
	// warmStart is set while that lasts, and lastError is then the error at the last iterate.
	warmStart bool
	lastError float64
}

// NewCurvature returns the curvature for a run. Its settings must have their Start filled in.
func NewCurvature(settings *solvers.Settings) *Curvature {
	return &Curvature{
		kind:      settings.Hessian,
		variables: len(settings.Start),
		space:     space.Euclidean(len(settings.Start)),
		settings:  settings,
		warmStart: settings.Hessian == "" && settings.Curvature != nil,
		lastError: math.Inf(1),
	}
}

// At returns the matrix at an iterate. BFGS learns from the step that led there from the iterate
// of the last call.
func (c *Curvature) At(it *run.Iterate) (sparse.Operator, error) {
	if c.warmStart {
		found, err := it.Errors()
		if err != nil {
			return nil, err
		}
		current := max(found.Violation, found.Optimality)
		c.warmStart = current <= c.lastError/warmStartReduction
		c.lastError = current
	}
	if c.usesBFGS() {
		return c.bfgsAt(it)
	}

	if recent := it.Recall(); recent != nil && c.hasHessian {
		return c.stabilized(recent)
	}
	hessian, err := it.Hessian(c.kind, 1, it.Multipliers)
	switch {
	case err == nil:
		it.Remember(hessian)
		c.hasHessian = true
		return c.stabilized(hessian)
	case !errors.Is(err, errors.ErrUnsupported):
		return nil, err
	case c.kind != "":
		return nil, run.Unsuitable(fmt.Errorf("the problem has no %s Hessian", c.kind))
	}
	c.kind = solvers.BFGS
	return c.bfgsAt(it)
}

func (c *Curvature) stabilized(hessian sparse.Operator) (sparse.Operator, error) {
	if c.ExactNorms {
		return hessian, nil
	}
	return condensed.Stabilized(hessian)
}

func (c *Curvature) usesBFGS() bool {
	return c.kind == solvers.BFGS || c.warmStart
}

func (c *Curvature) bfgsAt(it *run.Iterate) (sparse.Operator, error) {
	if err := c.startBFGS(); err != nil {
		return nil, run.Unsuitable(err)
	}
	// Once a warm start has proved itself on a step, the stopping test may use its matrix too.
	if c.warmStart && c.bfgs.last != nil {
		it.Remember(c.bfgs.matrix())
	}
	err := c.bfgs.moveTo(it)
	return c.bfgs.matrix(), err
}

func (c *Curvature) startBFGS() (err error) {
	if c.bfgs == nil {
		c.bfgs, err = newBFGS(c.space, c.settings.Curvature)
	}
	return err
}

// ConvexAt returns the Gauss-Newton matrix at an iterate, if the exact Hessian is in use and the
// problem has both. Otherwise, or if the iterate is nil, it returns nil.
func (c *Curvature) ConvexAt(it *run.Iterate) (sparse.Operator, error) {
	if it == nil || c.usesBFGS() || c.kind == solvers.GaussNewton {
		return nil, nil
	}
	gaussNewton, err := it.Hessian(solvers.GaussNewton, 1, it.Multipliers)
	if errors.Is(err, errors.ErrUnsupported) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return c.stabilized(gaussNewton)
}

// Detach keeps BFGS from learning from the step to the next iterate, as it must when that is
// another model's. Over a short step, the difference between the models would pass for a huge
// curvature.
func (c *Curvature) Detach() {
	if c.bfgs != nil {
		c.bfgs.last = nil
	}
}

// Save returns a function that gives a dense BFGS matrix its present entries back. One of limited
// memory needs none, since it forgets by itself.
func (c *Curvature) Save() (restore func()) {
	if c.bfgs == nil || c.bfgs.dense == nil {
		return func() {}
	}
	values := slices.Clone(c.bfgs.dense.Values())
	return func() { copy(c.bfgs.dense.Values(), values) }
}
