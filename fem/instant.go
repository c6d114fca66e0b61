package fem

import (
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// An unsteady system is evaluated at one instant, with z = (y, u, ẏ). This file has its equation, terms.go its
// outputs, rows.go its other constraints, and unsteady.go makes a problem of them.

// checkSteady returns an error unless the system has values at a point (y, u).
func (s *System) checkSteady() error {
	if s.isUnsteady() {
		return errors.New("fem: the system is unsteady, and has values only along a march in time; " +
			"give it to pde.NewProblem, or its form to pde.FromForm")
	}
	return nil
}

// argumentsAt returns pooled arguments for an instant, of which it copies only the parts that will be read.
// A nil rate stands for zeros. The caller must release them.
func (s *System) argumentsAt(at unsteady.Instant, reads unsteady.Dependence) (*assembly.Arguments, error) {
	if err := s.checkInstant(at, reads); err != nil {
		return nil, err
	}
	arguments := s.takeArguments(at.Time)
	z := arguments.Z
	if reads.Has(unsteady.OnState) {
		copy(z, at.State)
	}
	if reads.Has(unsteady.OnControls) {
		copy(z[s.space.States:], at.Controls)
	}
	if reads.Has(unsteady.OnRate) {
		rates := z[s.space.FirstRate():s.space.Unknowns()]
		clear(rates[copy(rates, at.Rate):])
	}
	return arguments, nil
}

// checkInstant checks the lengths of the parts that will be read.
func (s *System) checkInstant(at unsteady.Instant, reads unsteady.Dependence) error {
	if reads.Has(unsteady.OnState) && len(at.State) != s.space.States ||
		reads.Has(unsteady.OnControls) && len(at.Controls) != s.space.Controls {
		return fmt.Errorf("fem: %d states and %d controls given, for a system with %d and %d",
			len(at.State), len(at.Controls), s.space.States, s.space.Controls)
	}
	if reads.Has(unsteady.OnRate) && at.Rate != nil && len(at.Rate) != s.space.Rates {
		return fmt.Errorf("fem: %d rates given, for a system with %d", len(at.Rate), s.space.Rates)
	}
	return nil
}

// takeArguments returns pooled ones with the fixed values and a time. Their unknowns have any values.
func (s *System) takeArguments(t float64) *assembly.Arguments {
	arguments := s.arguments.Get().(*assembly.Arguments)
	if arguments.Z == nil {
		arguments.Z = append(make([]float64, s.space.Unknowns(), s.space.Len()), s.space.Fixed...)
	}
	if s.isUnsteady() {
		arguments.Z[s.space.TimeDof()] = t
	}
	arguments.Ramp = s.ramp
	return arguments
}

func (s *System) release(arguments *assembly.Arguments) {
	arguments.Adjoint = nil // It is the caller's.
	s.arguments.Put(arguments)
}

// evaluateAt calls use with the arguments for an instant, which must not be kept.
func (s *System) evaluateAt(at unsteady.Instant, reads unsteady.Dependence, use func(*assembly.Arguments) error) error {
	arguments, err := s.argumentsAt(at, reads)
	if err != nil {
		return err
	}
	defer s.release(arguments)
	return use(arguments)
}

// An equation is that of a system, as an [unsteady.Equation].
type equation struct {
	system       *System
	residualUses unsteady.Dependence
	jacobianUses [unsteady.NumArguments]unsteady.Dependence
}

func newEquation(s *System) *equation {
	e := &equation{system: s, residualUses: s.assembler.ResidualUses()}
	arguments := [...]struct {
		role form.Role
		set  unsteady.Dependence
	}{
		unsteady.State:    {form.State, unsteady.OnState},
		unsteady.Controls: {form.Control, unsteady.OnControls},
		unsteady.Rate:     {form.Rate, unsteady.OnRate},
	}
	for by, argument := range arguments {
		uses := s.assembler.JacobianUses(unsteady.Argument(by))
		// A jump, as a thermostat has, leaves no trace in the derivative. Yet the equation is not linear.
		if !uses.Has(argument.set) && !s.space.Form.IsPolynomialIn(argument.role) {
			uses |= e.residualUses & argument.set
		}
		e.jacobianUses[by] = uses
	}
	return e
}

func (e *equation) ResidualUses() unsteady.Dependence { return e.residualUses }

func (e *equation) JacobianUses(by unsteady.Argument) unsteady.Dependence { return e.jacobianUses[by] }

func (e *equation) Residual(dst []float64, at unsteady.Instant) error {
	s := e.system
	if err := checkRoom(dst, s.space.States, "results"); err != nil {
		return err
	}
	return s.evaluateAt(at, e.residualUses, func(arguments *assembly.Arguments) error {
		s.assembler.Residual(dst, arguments)
		return evaluated(dst, nil)
	})
}

func (e *equation) Jacobian(dst *sparse.CSR, by unsteady.Argument, at unsteady.Instant) error {
	s := e.system
	err := s.evaluateAt(at, e.jacobianUses[by], func(arguments *assembly.Arguments) error {
		switch by {
		case unsteady.State:
			return s.assembler.StateJacobian(dst, arguments)
		case unsteady.Controls:
			return s.assembler.ControlJacobian(dst, arguments)
		default:
			return s.assembler.RateJacobian(dst, arguments)
		}
	})
	return evaluated(dst.Values(), err)
}

func (e *equation) Hessian(dst *sparse.CSR, at unsteady.Instant, adjoint []float64) error {
	s := e.system
	if len(adjoint) != s.space.States {
		return fmt.Errorf("fem: an adjoint of length %d, for %d states", len(adjoint), s.space.States)
	}
	return s.evaluateAt(at, e.residualUses, func(arguments *assembly.Arguments) error {
		arguments.Adjoint = adjoint
		err := s.assembler.Hessian(dst, make([]float64, s.firstPointwise()), arguments)
		dropUndefined(dst)
		return evaluated(dst.Values(), err)
	})
}
