package pde

import (
	"errors"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Costs are in substitutions with one right-hand side. They are constants, not
// timings, so that runs are repeatable.
const (
	factorizationCost = 10
	columnCost        = 0.1 // of each further right-hand side
)

// Relative accuracies of linear solves.
const (
	adjointTol = 1e-9
	// sensitivityTol is enough for the Hessian in a Newton step.
	sensitivityTol = 1e-3
)

// small reports whether factorizing costs too little to be worth avoiding.
func (p *Problem) small() bool { return p.states <= 200 }

// A linearSolver holds one Jacobian and one factorization, which may be of an
// earlier Jacobian and then serves as a preconditioner.
type linearSolver struct {
	problem    *Problem
	jacobian   sparse.CSR
	owner      *Point // where the Jacobian was assembled, if at a point
	solver     *direct.Solver
	factorized bool
	generation int // counts factorizations

	scratch [2]newtonPoint
	history anderson
}

// quality is how good a factorization is at some point.
type quality struct {
	generation int
	rate       float64 // by which one substitution reduces an error; 1 if unknown
	exact      bool    // whether it is of that point's own Jacobian
}

func (l *linearSolver) forget() { l.factorized = false }

func (l *linearSolver) close() {
	if l.solver != nil {
		l.solver.Close()
	}
	*l = linearSolver{problem: l.problem, generation: l.generation}
}

func (l *linearSolver) assemble(system System, y, u []float64, owner *Point) error {
	if owner != nil && owner == l.owner {
		return nil
	}
	defer l.problem.tally.Since(phaseAssembly, time.Now())
	l.owner = nil
	if err := system.StateJacobian(&l.jacobian, y, u); err != nil {
		return err
	}
	if err := sparse.CheckDims("state Jacobian", &l.jacobian, len(y), len(y)); err != nil {
		return err
	}
	l.owner = owner
	return nil
}

// factorize factorizes the Jacobian last assembled.
func (l *linearSolver) factorize() error {
	p := l.problem
	l.factorized = false
	if l.solver == nil {
		start := time.Now()
		// Every solve is refined, so the pivoting can be lax.
		solver, err := direct.Analyze(&l.jacobian, direct.Options{Backend: p.options.Backend, Groups: p.options.Groups, PivotThreshold: 1e-6, Single: true})
		p.tally.Since(phaseAnalysis, start)
		if err != nil {
			return err
		}
		l.solver = solver
	}
	defer p.tally.Since(phaseFactorization, time.Now())
	p.tally.Count(solvers.Counts{Factorizations: 1})
	l.generation++
	err := l.solver.Factorize(&l.jacobian)
	l.factorized = err == nil
	return err
}

// refactorize factorizes the Jacobian at a point.
func (l *linearSolver) refactorize(at *Point) error {
	if err := l.assemble(l.problem.system, at.y, at.u, at); err != nil {
		return err
	}
	if err := l.factorize(); err != nil {
		return err
	}
	at.factors = quality{generation: l.generation, rate: 1, exact: true}
	return nil
}

func (l *linearSolver) substitute(x *mat.Dense, transposed bool) error {
	defer l.problem.tally.Since(phaseSubstitution, time.Now())
	l.problem.tally.Count(solvers.Counts{LinearIterations: 1})
	return l.solver.Solve(x, x, transposed)
}

func (l *linearSolver) substituteVec(x []float64, transposed bool) error {
	return l.substitute(mat.NewDense(len(x), 1, x), transposed)
}

// prepare makes sure that there are factors which are fit for a point, and
// that solving for so many columns to tol will not cost more than new ones.
func (l *linearSolver) prepare(at *Point, columns int, tol float64) error {
	q := at.factors
	current := l.factorized && q.generation == l.generation
	if current && (q.exact || !l.problem.small() && (q.rate == 1 || !tooSlow(q.rate, tol, columns))) {
		return nil
	}
	return l.refactorize(at)
}

// tooSlow reports whether new factors would reach tol sooner than iterating.
func tooSlow(rate, tol float64, columns int) bool {
	const iterationsWhenNew = 2
	iterations := math.Ceil(math.Log(tol) / math.Log(rate))
	return rate >= 0.7 || (iterations-iterationsWhenNew)*(1+columnCost*float64(columns-1)) > factorizationCost
}

var errIllConditioned = errors.New("the state Jacobian is too ill-conditioned to solve with")

// solve returns X with J·X = B or Jᵀ·X = B, for the Jacobian at a point, to a
// relative accuracy of about tol in each column. A guess, if any, is overwritten.
func (l *linearSolver) solve(at *Point, b, guess *mat.Dense, transposed bool, tol float64) (*mat.Dense, error) {
	rows, columns := b.Dims()
	if err := l.prepare(at, columns, tol); err != nil {
		return nil, err
	}
	x, last := guess, math.Inf(1)
	if x == nil {
		x, last = mat.DenseCopyOf(b), 1
		if err := l.substitute(x, transposed); err != nil {
			return nil, err
		}
		// The rate is only an estimate, so it is trusted only for crude solves.
		if q := at.factors; tol >= sensitivityTol && (q.exact || q.rate <= 10*tol) || q.exact && l.problem.small() {
			return x, checkFinite("solution", x.RawMatrix().Data)
		}
	}
	if err := l.assemble(l.problem.system, at.y, at.u, at); err != nil {
		return nil, err
	}
	d := mat.NewDense(rows, columns, nil)
	for l.history.reset(); ; {
		if err := l.correction(d, b, x, transposed); err != nil {
			return nil, err
		}
		size := largestRatio(d, x)
		rate := size / last
		l.history.step(x.RawMatrix().Data, x.RawMatrix().Data, d.RawMatrix().Data)
		if last = size; rate > 0 && size > stagnationTol*1e-4 {
			at.factors.rate = min(rate, 1)
		}
		switch {
		case size*min(1, max(2*at.factors.rate, 1e-3)) <= tol:
			return x, nil
		case at.factors.exact && !(rate < 0.9) && size <= 1e3*stagnationTol:
			return x, nil
		case at.factors.exact && !(rate < 0.9):
			return nil, errIllConditioned
		case !at.factors.exact && rate != 0 && (math.IsNaN(rate) || tooSlow(rate, tol/size, columns)):
			if err := l.refactorize(at); err != nil {
				return nil, err
			}
			l.history.reset()
			last = math.Inf(1)
		}
	}
}

// correction sets d = M⁻¹(B − J·X), or its like for the transpose.
func (l *linearSolver) correction(d, b, x *mat.Dense, transposed bool) error {
	start := time.Now()
	var err error
	if transposed {
		err = l.jacobian.MulDenseTrans(d, x)
	} else {
		err = l.jacobian.MulDense(d, 0, x, 0)
	}
	if err != nil {
		return err
	}
	d.Sub(b, d)
	l.problem.tally.Since(phaseSubstitution, start)
	if err := l.substitute(d, transposed); err != nil {
		return err
	}
	return checkFinite("solution", d.RawMatrix().Data)
}

// largestRatio returns the largest ‖d‖/‖x + d‖ among the columns.
func largestRatio(d, x *mat.Dense) float64 {
	rows, columns := d.Dims()
	ratios, sizes := make([]float64, columns), make([]float64, columns)
	for i := range rows {
		row := x.RawRowView(i)
		for j, v := range d.RawRowView(i) {
			ratios[j], sizes[j] = ratios[j]+v*v, sizes[j]+(row[j]+v)*(row[j]+v)
		}
	}
	for j, size := range sizes {
		if ratios[j] > 0 {
			ratios[j] /= max(size, ratios[j])
		}
	}
	return math.Sqrt(floats.Max(ratios))
}
