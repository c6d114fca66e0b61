package pde

import (
	"errors"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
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
	// double is set once factors in single precision have proved too crude.
	double bool
	// assembledAt and factorizedAt are the states of the Jacobian and the factors.
	assembledAt, factorizedAt []float64

	scratch     [3]newtonPoint
	history     anderson
	rhs, update []float64 // work space
}

// quality is how good a factorization is at some point.
type quality struct {
	generation int
	rate       float64 // by which one substitution reduces an error; 1 if unknown
	exact      bool    // whether it is of that point's own Jacobian
}

func (l *linearSolver) forget() { l.factorized = false }

// reset also undoes what earlier solves have learnt.
func (l *linearSolver) reset() {
	if l.forget(); l.double {
		l.close()
	}
}

// crude reports whether the factors are in single precision.
func (l *linearSolver) crude() bool { return !l.double && !l.problem.small() }

// promote makes all further factorizations double precision.
func (l *linearSolver) promote() {
	l.solver.Close()
	l.solver, l.factorized, l.double = nil, false, true
}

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
	if err := linalg.Fill("state Jacobian", &l.jacobian, len(y), len(y), system.StateJacobian, y, u); err != nil {
		return err
	}
	l.owner, l.assembledAt = owner, append(l.assembledAt[:0], y...)
	return nil
}

// analyze studies the pattern of the Jacobian last assembled, once.
func (l *linearSolver) analyze() (err error) {
	if l.solver != nil {
		return nil
	}
	p := l.problem
	defer p.tally.Since(phaseAnalysis, time.Now())
	// Every solve is refined, so the factors can be lax.
	options := direct.Options{Backend: p.options.Backend, Groups: p.options.Groups, PivotThreshold: 1e-4, Single: l.crude()}
	l.solver, err = direct.Analyze(&l.jacobian, options)
	return err
}

// factorize factorizes the Jacobian last assembled.
func (l *linearSolver) factorize() error {
	l.factorized = false
	if err := l.analyze(); err != nil {
		return err
	}
	start := time.Now()
	err := l.solver.Factorize(&l.jacobian)
	l.problem.tally.Since(phaseFactorization, start)
	l.problem.tally.Count(solvers.Counts{Factorizations: 1})
	if errors.Is(err, direct.ErrSingular) && l.crude() {
		l.promote()
		return l.factorize()
	}
	l.generation++
	l.factorized, l.factorizedAt = err == nil, append(l.factorizedAt[:0], l.assembledAt...)
	return err
}

// crudeRate is the error of one substitution above which single precision is
// given up.
const crudeRate = 0.05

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

func (l *linearSolver) substitute(x, b *mat.Dense, transposed bool) error {
	defer l.problem.tally.Since(phaseSubstitution, time.Now())
	l.problem.tally.Count(solvers.Counts{LinearIterations: 1})
	return l.solver.Solve(x, b, transposed)
}

func (l *linearSolver) substituteVec(x []float64) error {
	column := mat.NewDense(len(x), 1, x)
	return l.substitute(column, column, false)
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

// solve sets X, whose rows are contiguous, so that J·X = B or Jᵀ·X = B for the
// Jacobian at a point, to a relative accuracy of about tol in each column. If
// warm is set, X holds a guess.
func (l *linearSolver) solve(at *Point, x, b *mat.Dense, warm, transposed bool, tol float64) error {
	rows, columns := b.Dims()
	if err := l.prepare(at, columns, tol); err != nil {
		return err
	}
	last := math.Inf(1)
	if !warm {
		last = 1
		if err := l.substitute(x, b, transposed); err != nil {
			return err
		}
		// The rate is only an estimate, so it is trusted only for crude solves.
		if q := at.factors; tol >= sensitivityTol && (q.exact || q.rate <= 30*tol) || q.exact && l.problem.small() {
			return checkFinite("solution", x.RawMatrix().Data[:rows*columns])
		}
	}
	if err := l.assemble(l.problem.system, at.y, at.u, at); err != nil {
		return err
	}
	l.update = memory.Resize(l.update, rows*columns)
	d, flat := mat.NewDense(rows, columns, l.update), x.RawMatrix().Data[:rows*columns]
	for l.history.reset(); ; {
		if err := l.correction(d, b, x, transposed); err != nil {
			return err
		}
		size := largestRatio(d, x)
		rate := size / last
		l.history.step(flat, flat, l.update)
		if last = size; rate > 0 && size > stagnationTol*1e-4 {
			at.factors.rate = min(rate, 1)
		}
		switch {
		case size*min(1, max(2*at.factors.rate, 1e-3)) <= tol:
			return nil
		case at.factors.exact && l.crude() && !(rate < crudeRate):
			l.promote()
			return l.solve(at, x, b, false, transposed, tol)
		case at.factors.exact && !(rate < 0.9) && size <= 1e3*stagnationTol:
			return nil
		case at.factors.exact && !(rate < 0.9):
			return errIllConditioned
		case !at.factors.exact && rate != 0 && (math.IsNaN(rate) || tooSlow(rate, tol/size, columns)):
			if err := l.refactorize(at); err != nil {
				return err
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
	if err := l.substitute(d, d, transposed); err != nil {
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
