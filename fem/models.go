package fem

import (
	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

// This file has what lets a reduced model be evaluated without the whole mesh: the tensor of a quadratic
// equation, and for any other a sample of the cells.

// Quadratic reports whether the residual, and whether all outputs, are
// polynomials of degree at most two in the state and the controls.
func (s *System) Quadratic() (residual, outputs bool) { return s.space.Form.Quadratic() }

// BilinearTerms returns the part Q of a quadratic residual that is of second
// degree in z = (y, u), so that R(z + d) = R(z) + R′(z)d + Q(d). Each side of
// a term lies within one field, or within the controls.
func (s *System) BilinearTerms() ([]sparse.Bilinear, error) {
	var terms []sparse.Bilinear
	err := s.evaluateAtZero(func(at *assembly.Arguments) (err error) {
		terms, err = s.assembler.BilinearTerms(at)
		return err
	})
	return terms, err
}

// Cellwise returns the system cell by cell, and whatever else packages pde and rom need of
// its inside. Other programs have no use for it, and the result's methods are not promised.
func (s *System) Cellwise() cellwise.System { return byCell{system: s} }

// byCell implements cellwise.System and cellwise.Fields, with the cells along the mesh's curve.
type byCell struct{ system *System }

func (c byCell) NumCells() int { return c.system.space.Mesh.NumCells() }

func (c byCell) Dim() int { return c.system.space.Mesh.Dim() }

func (c byCell) Multigrid(field int) multigrid.Options { return c.system.space.Multigrid(field) }

func (c byCell) Whole() any { return c.system }

func (c byCell) Split(dst *cellwise.Shares, y, u, weights, adjoint []float64) error {
	s := c.system
	if err := s.checkMultipliers(weights, adjoint); err != nil {
		return err
	}
	return s.evaluate(y, u, func(at *assembly.Arguments) error {
		at.Adjoint = adjoint
		sumWeights, err := s.sumWeights(weights[:s.firstPointwise()], s.innerSums(at))
		if err != nil {
			return err
		}
		if err := s.assembler.Shares(dst, sumWeights, at); err != nil {
			return err
		}
		return s.pointwise.AddShares(dst, weights[0], at.Z)
	})
}

func (c byCell) Hessian(dst *hessian.Split, y, u, weights, adjoint []float64) error {
	return c.system.splitHessian(dst, y, u, weights, adjoint)
}

func (c byCell) ExplainEquation(y, u []float64) error {
	return c.system.diagnose(y, u, (*diagnosis).equation)
}

func (c byCell) ExplainOutputs(y, u []float64) error {
	return c.system.diagnose(y, u, (*diagnosis).outputs)
}

func (c byCell) Sample(weights []float64) (sample any, states []int, err error) {
	if err := c.system.checkSteady(); err != nil {
		return nil, nil, err
	}
	assembler, states, err := c.system.assembler.Sample(weights)
	if err != nil {
		return nil, nil, err
	}
	sampled := c.system.with(assembler)
	sampled.pointwise, err = c.system.pointwise.Sample(weights, sampled.space, states)
	if err != nil {
		return nil, nil, err
	}
	return sampled, states, nil
}
