package pde

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// This file holds a user's simulator to its promises.

// check returns an error that names the first part of an evolution that does not fit the system.
func (s *simulator) check(e Evolution) error {
	if s.states < 1 || s.controls < 0 || s.outputs < 1 {
		return fmt.Errorf("the system has %d states, %d controls and %d constraints", s.states, s.controls, s.outputs-1)
	}
	var inBlocks, inVariations int
	for _, size := range e.Blocks {
		inBlocks += size
	}
	var isConstant []bool
	for _, v := range e.Controls {
		if v.Size < 1 || v.Knots < 0 || v.Knots == 1 || v.Knots > 0 && v.PerStep {
			return fmt.Errorf("the variation %+v needs a size, and either a value on each step, 2 knots or more, "+
				"or neither", v)
		}
		inVariations += v.Size
		isConstant = append(isConstant, slices.Repeat([]bool{v.Knots == 0 && !v.PerStep}, min(v.Size, s.controls))...)
	}
	switch {
	case inBlocks != s.states || slices.Min(e.Blocks) < 0:
		return fmt.Errorf("the blocks %v do not divide %d states", e.Blocks, s.states)
	case inVariations != s.controls:
		return fmt.Errorf("the variations have %d controls, and the system has %d", inVariations, s.controls)
	case e.Initial != nil && len(e.Initial) != s.states, e.Groups != nil && len(e.Groups) != s.states:
		return fmt.Errorf("%d initial values and %d groups, for %d states", len(e.Initial), len(e.Groups), s.states)
	case e.Start != nil && len(e.Start) != s.controls:
		return fmt.Errorf("%d starting controls, for a system with %d at one instant", len(e.Start), s.controls)
	}
	if err := cmp.Or(linalg.CheckFinite("initial state", e.Initial), linalg.CheckFinite("start", e.Start)); err != nil {
		return err
	}
	if e.InitialByControls == nil {
		return nil
	}
	if err := linalg.CheckDims("map to the initial state", e.InitialByControls, s.states, s.controls); err != nil {
		return err
	}
	_, columns, _ := e.InitialByControls.Raw()
	if i := slices.IndexFunc(columns, func(j int) bool { return !isConstant[j] }); i >= 0 {
		return fmt.Errorf("the initial state depends on control %d, which varies in time", columns[i])
	}
	return nil
}

// checkLinear returns an error if an evolution is called linear, and a Jacobian at the beginning differs from that at
// another instant. A march would never notice, since it takes one Newton step without looking at what is left.
func (s *simulator) checkLinear(e Evolution) error {
	if !e.Linear {
		return nil
	}
	const irregularShare = 0.618 // of the time, at which no periodic coefficient is back at its first value
	first := unsteady.Instant{
		State:    make([]float64, s.states),
		Controls: make([]float64, s.controls),
		Rate:     make([]float64, s.states),
	}
	copy(first.State, e.Initial)
	copy(first.Controls, e.Start)
	second := unsteady.Instant{
		Time:     irregularShare * e.Time.End,
		State:    perturbed(first.State),
		Controls: perturbed(first.Controls),
		Rate:     perturbed(first.Rate),
	}
	for by := range unsteady.NumArguments {
		var a, b sparse.CSR
		if err := cmp.Or(s.Jacobian(&a, by, first), s.Jacobian(&b, by, second)); err != nil {
			return err
		}
		if !floats.Same(a.Values(), b.Values()) {
			return errors.New("the evolution is called Linear, but a Jacobian changes with the time or its arguments")
		}
	}
	return nil
}

// perturbed returns a copy of a vector, with each entry raised by an irregular part of its size.
func perturbed(x []float64) []float64 {
	moved := make([]float64, len(x))
	for j, value := range x {
		moved[j] = value + (1+math.Abs(value))*(2+math.Sin(float64(j)))/10
	}
	return moved
}

// A derivative is one of a simulator's matrices. For the Hessian of a part of an output, it also says which.
type derivative struct {
	name   string
	output int
	part   Part
}

// checkPattern returns an error unless a matrix has that of the first call. A march sets many matrices, and reads all
// by the positions of the entries in one.
func (s *simulator) checkPattern(of derivative, a *sparse.CSR) error {
	first, isKnown := s.patterns.Load(of)
	if !isKnown {
		clone := new(sparse.CSR)
		clone.CloneFrom(a)
		first, _ = s.patterns.LoadOrStore(of, clone)
	}
	if !a.SamePattern(first.(*sparse.CSR)) {
		return fmt.Errorf("the %s has changed its pattern; set the same entries at every call, even zeros", of.name)
	}
	return nil
}
