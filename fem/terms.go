package fem

import (
	"sync"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/pointwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// A function is an [unsteady.Function] of integrals. It is the objective of a system that has nothing else.
type function struct {
	system *System
	uses   unsteady.Dependence
}

// newFunction returns one on the space of an unsteady system.
func (s *System) newFunction(stated form.Function) (*function, error) {
	only := s.space.Form.Only(stated)
	a, err := s.assembler.For(only)
	if err != nil {
		return nil, err
	}
	outer, err := outerFunctions(only)
	if err != nil {
		return nil, err
	}
	f := &function{system: s.part(only, a, outer)}
	for k := range only.Sums() {
		uses, _ := a.SumUses(k, 0)
		f.uses |= uses
	}
	return f, nil
}

// part returns the system of another form, whose assembler is on the same space.
func (s *System) part(f *form.Form, a *assembly.Assembler, outer *expr.Map) *System {
	part := *s
	part.space = s.space.For(f)
	part.assembler = a
	part.outer = outer
	part.pointwise = new(pointwise.Set)
	return &part
}

func (f *function) Value(at unsteady.Instant) (float64, error) {
	s := f.system
	arguments, err := s.argumentsAt(at, f.uses)
	if err != nil {
		return 0, err
	}
	defer s.release(arguments)
	if constant, isConstant := s.space.Form.Outputs[0].Outer.Constant(); isConstant {
		return evaluatedNumber(constant + s.assembler.Sum(0, arguments))
	}
	value := []float64{0}
	err = s.outputs(value, arguments)
	return value[0], err
}

func (f *function) Gradient(dst []float64, at unsteady.Instant) error {
	s := f.system
	if err := checkRoom(dst, s.space.Unknowns(), "results"); err != nil {
		return err
	}
	clear(dst)
	return s.evaluateAt(at, f.uses, func(arguments *assembly.Arguments) error {
		return evaluated(dst, s.addOutputGradient(dst, 0, arguments))
	})
}

func (f *function) Hessian(dst *hessian.Split, at unsteady.Instant) error {
	return f.weightedHessian(dst, at, []float64{1})
}

func (f *function) weightedHessian(dst *hessian.Split, at unsteady.Instant, weight []float64) error {
	return f.system.evaluateAt(at, f.uses, func(arguments *assembly.Arguments) error {
		return f.system.hessian(dst, weight, arguments)
	})
}

// hessianUses returns what the second derivative changes with, by its formula in outputs.go.
func (f *function) hessianUses() unsteady.Dependence {
	a := f.system.assembler
	inner := func(i, order int) (unsteady.Dependence, bool) { return a.SumUses(1+i, order) }
	usesOf := func(ofInner expr.Expr) (uses unsteady.Dependence) {
		for _, i := range ofInner.Variables() {
			own, _ := inner(i, 0)
			uses |= own
		}
		return uses
	}

	uses, _ := a.SumUses(0, 2)
	for _, first := range f.system.space.Form.Outputs[0].Outer.Gradient() {
		if curvature, exists := inner(first.Variable, 2); exists {
			uses |= usesOf(first.Derivative) | curvature
		}
		left, hasLeft := inner(first.Variable, 1)
		for _, second := range first.Derivative.Gradient() {
			if right, hasRight := inner(second.Variable, 1); hasLeft && hasRight {
				uses |= usesOf(second.Derivative) | left | right
			}
		}
	}
	return uses
}

// A misfit is the [unsteady.Function] of the observations at one time. It copies only the values that they read.
type misfit struct {
	system   *System
	observed *pointwise.Set
	uses     unsteady.Dependence
	// dofs are the entries of z that it reads.
	dofs []int32
	// zero returns the matrix on z that has no entries.
	zero func() (*sparse.CSR, error)
}

// misfitTerms returns one for each time at which an unsteady system is observed.
func (s *System) misfitTerms() (terms []unsteady.Term) {
	f := s.space.Form
	uses := make([]unsteady.Dependence, len(f.Observations))
	hessianUses := make([]unsteady.Dependence, len(f.Observations))
	for k, observed := range f.Observations {
		uses[k], hessianUses[k] = f.MisfitUses(observed)
	}
	zero := s.zeroHessian()
	for _, snapshot := range s.pointwise.Snapshots() {
		term := unsteady.Term{Sum: form.ObservedSum, When: unsteady.AtTime, Time: snapshot.Time}
		for _, k := range snapshot.Sources {
			term.Uses |= uses[k]
			term.HessianUses |= hessianUses[k]
		}
		dofs := snapshot.ObservedDofs()
		term.Function = &misfit{system: s, observed: snapshot.Set, uses: term.Uses, dofs: dofs, zero: zero}
		terms = append(terms, term)
	}
	return terms
}

// zeroHessian returns a function for the matrix on z without entries, which it makes on first use.
func (s *System) zeroHessian() func() (*sparse.CSR, error) {
	n := s.space.Unknowns()
	return sync.OnceValues(func() (*sparse.CSR, error) { return sparse.NewCSR(n, n, make([]int, n+1), nil, nil) })
}

func (m *misfit) evaluateAt(at unsteady.Instant, use func(z []float64) error) error {
	s := m.system
	if err := s.checkInstant(at, m.uses); err != nil {
		return err
	}
	arguments := s.takeArguments(at.Time)
	defer s.release(arguments)
	z := arguments.Z
	for _, dof := range m.dofs {
		switch i := int(dof); {
		case i < s.space.States:
			z[i] = at.State[i]
		case i < s.space.FirstRate():
			z[i] = at.Controls[i-s.space.States]
		case i >= s.space.Unknowns(): // a fixed value
		case at.Rate == nil:
			z[i] = 0
		default:
			z[i] = at.Rate[i-s.space.FirstRate()]
		}
	}
	return use(z)
}

func (m *misfit) Value(at unsteady.Instant) (value float64, err error) {
	err = m.evaluateAt(at, func(z []float64) error {
		value = m.observed.Misfit(z)
		return nil
	})
	return value, err
}

func (m *misfit) Gradient(dst []float64, at unsteady.Instant) error {
	if err := checkRoom(dst, m.system.space.Unknowns(), "results"); err != nil {
		return err
	}
	clear(dst)
	return m.evaluateAt(at, func(z []float64) error {
		m.observed.AddMisfitGradient(dst, z)
		return nil
	})
}

func (m *misfit) Hessian(dst *hessian.Split, at unsteady.Instant) error {
	return m.evaluateAt(at, func(z []float64) error { return pointwiseHessian(dst, m.observed, z, nil, m.zero) })
}

// pointwiseHessian sets dst to that of the misfit of a set plus its weighted rows, and of no integrals.
func pointwiseHessian(
	dst *hessian.Split, set *pointwise.Set, z, rowWeights []float64, zero func() (*sparse.CSR, error),
) error {
	pattern, err := zero()
	if err != nil {
		return err
	}
	return set.Hessian(&dst.Sparse, z, 1, rowWeights, func(ofIntegrals *sparse.CSR) error {
		ofIntegrals.SetPattern(pattern)
		return nil
	})
}
