package pde

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/pde/internal/joined"
	"github.com/saddle-opt/saddle/sparse"
)

// A formStack is a stack whose cases are each a *fem.System. Its methods are those of that type.
type formStack struct{ hessianStack }

func (c stackedCase) form() *fem.System { return c.system.(*fem.System) }

func (s formStack) HasObjective() bool { return s.hasObjective() }

func (s formStack) Check() (warnings []string, err error) { return s.check() }

func (s *stack) hasObjective() bool { return slices.ContainsFunc(s.Cases(), hasObjective) }

// check gives a finding once if all cases have it, and otherwise names the case. Each must be a cellwise.Form.
func (s *stack) check() (warnings []string, err error) {
	found := make([][]string, len(s.cases))
	err = s.firstFinding(func(k int, c stackedCase) (err error) {
		found[k], err = c.system.(cellwise.Form).Check()
		return err
	})
	if err != nil {
		return nil, err
	}
	for k, own := range found {
		for _, warning := range own {
			switch {
			case slices.ContainsFunc(found, func(other []string) bool { return !slices.Contains(other, warning) }):
				warnings = append(warnings, fmt.Sprintf("in case %d: %s", k+1, warning))
			case k == 0:
				warnings = append(warnings, warning)
			}
		}
	}
	return warnings, nil
}

// firstFinding returns that of the first case which has one. It names the case, unless all have the same.
func (s *stack) firstFinding(find func(k int, c stackedCase) error) error {
	findings := make([]error, len(s.cases))
	for k, c := range s.cases {
		findings[k] = find(k, c)
	}
	first := cmp.Or(findings...)
	differs := func(other error) bool { return other == nil || other.Error() != first.Error() }
	if first != nil && slices.ContainsFunc(findings, differs) {
		return inCase(slices.IndexFunc(findings, func(err error) bool { return err != nil }), first)
	}
	return first
}

func (s formStack) Quadratic() (residual, outputs bool) {
	residual, outputs = true, true
	for _, c := range s.cases {
		ownResidual, ownOutputs := c.form().Quadratic()
		residual = residual && ownResidual
		outputs = outputs && ownOutputs
	}
	return residual, outputs
}

func (s formStack) BilinearTerms() (terms []sparse.Bilinear, err error) {
	for k, c := range s.cases {
		own, err := c.form().BilinearTerms()
		if err != nil {
			return nil, inCase(k, err)
		}
		unknowns := s.unknownsOf(k)
		for _, term := range own {
			term.Row = c.stateIndex(term.Row)
			term.Left = mapped(term.Left, unknowns)
			term.Right = mapped(term.Right, unknowns)
			terms = append(terms, term)
		}
	}
	return terms, nil
}

// mapped returns the place of each index.
func mapped(indices []int, place func(int) int) []int {
	places := make([]int, len(indices))
	for n, i := range indices {
		places[n] = place(i)
	}
	return places
}

func (s formStack) Cellwise() cellwise.System { return stackedCells{s} }

// stackedCells implements cellwise.System, with the cells of one case after another.
type stackedCells struct{ stack formStack }

func (sc stackedCells) NumCells() (cells int) {
	for _, c := range sc.stack.cases {
		cells += c.form().Cellwise().NumCells()
	}
	return cells
}

func (sc stackedCells) Whole() any { return sc.stack }

func (sc stackedCells) Split(dst *cellwise.Shares, y, u, weights, adjoint []float64) error {
	s := sc.stack
	if err := s.checkMultipliers(weights, adjoint); err != nil {
		return err
	}
	shares := make([]cellwise.Shares, len(s.cases))
	err := s.forEach(y, u, func(k int, c stackedCase) error {
		return c.form().Cellwise().Split(&shares[k], c.of(y), u, s.weightsOf(k, weights), c.of(adjoint))
	})
	if err != nil {
		return err
	}
	var residuals, values, gradients []joined.Piece
	var cells int
	for k, c := range s.cases {
		own, rows := &shares[k], joined.Shift(cells)
		residuals = append(residuals, joined.Piece{Matrix: &own.Residual, Row: rows, Column: c.stateIndex})
		values = append(values, joined.Piece{Matrix: &own.Value, Row: rows, Column: joined.Shift(0)})
		gradients = append(gradients, joined.Piece{Matrix: &own.Gradient, Row: rows, Column: s.unknownsOf(k)})
		cells += c.form().Cellwise().NumCells()
	}
	return cmp.Or(
		new(joined.Sum).Set(&dst.Residual, cells, s.states, residuals),
		new(joined.Sum).Set(&dst.Value, cells, 1, values),
		new(joined.Sum).Set(&dst.Gradient, cells, s.states+s.controls, gradients),
	)
}

func (sc stackedCells) Hessian(dst *hessian.Split, y, u, weights, adjoint []float64) error {
	return sc.stack.splitHessian(dst, y, u, weights, adjoint)
}

func (sc stackedCells) ExplainEquation(y, u []float64) error {
	return sc.explain(cellwise.System.ExplainEquation, y, u)
}

func (sc stackedCells) ExplainOutputs(y, u []float64) error {
	return sc.explain(cellwise.System.ExplainOutputs, y, u)
}

func (sc stackedCells) explain(find func(cells cellwise.System, y, u []float64) error, y, u []float64) error {
	if sc.stack.checkPoint(y, u) != nil {
		return nil
	}
	return sc.stack.firstFinding(func(_ int, c stackedCase) error { return find(c.form().Cellwise(), c.of(y), u) })
}

// SameConstraints finds none, since cases that have cases of their own are not compared.
func (sc stackedCells) SameConstraints(any) []int { return nil }

func (sc stackedCells) Sample(weights []float64) (sample any, states []int, err error) {
	if len(weights) != sc.NumCells() {
		return nil, nil, fmt.Errorf("pde: %d weights for %d cells", len(weights), sc.NumCells())
	}
	sampled := *sc.stack.stack
	sampled.cases = slices.Clone(sampled.cases)
	sampled.matrices = new(stackMatrices)
	sampled.defaults = Options{}
	for k, c := range sc.stack.cases {
		cells := c.form().Cellwise()
		system, own, err := cells.Sample(weights[:cells.NumCells()])
		if err != nil {
			return nil, nil, inCase(k, err)
		}
		weights = weights[cells.NumCells():]
		sampled.cases[k].system = system.(System)
		sampled.cases[k].first = len(states)
		sampled.cases[k].states = len(own)
		states = append(states, mapped(own, c.stateIndex)...)
	}
	sampled.states = len(states)
	return formStack{hessianStack{&sampled}}, states, nil
}
