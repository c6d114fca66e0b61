package fem

import (
	"fmt"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// This file is to an unsteady system what models.go is to a steady one.

var _ unsteady.Reducible = (*source)(nil)

func (c *source) IsQuadratic() bool {
	for _, uses := range c.equation.jacobianUses {
		if uses.Has(unsteady.OnTime) {
			return false
		}
	}
	isQuadratic, _ := c.system.space.Form.Quadratic()
	return isQuadratic
}

func (c *source) BilinearTerms() (terms []sparse.Bilinear, err error) {
	s := c.system
	err = s.evaluateAt(s.zeroInstant(), unsteady.OnAll, func(arguments *assembly.Arguments) (err error) {
		terms, err = s.assembler.BilinearTerms(arguments)
		return err
	})
	return terms, err
}

func (c *source) NumCells() int { return c.system.space.Mesh.NumCells() }

func (c *source) ResidualShares(dst *sparse.CSR, at unsteady.Instant) error {
	s := c.system
	return s.evaluateAt(at, c.equation.residualUses, func(arguments *assembly.Arguments) error {
		return s.assembler.ResidualShares(dst, arguments)
	})
}

func (c *source) TermShares(values, gradients *sparse.CSR, term int, at unsteady.Instant) error {
	if term < 0 || term >= len(c.terms) || c.terms[term].When == unsteady.AtTime {
		return fmt.Errorf("fem: there is no term %d that is a sum over the cells", term)
	}
	f := c.terms[term].Function.(*function)
	s := f.system
	return s.evaluateAt(at, f.uses, func(arguments *assembly.Arguments) error {
		weights, err := s.sumWeights([]float64{1}, s.innerSums(arguments))
		if err != nil {
			return err
		}
		return s.assembler.SumShares(values, gradients, weights, arguments)
	})
}

func (c *source) Sample(weights []float64) (unsteady.Equation, []unsteady.Function, []int, error) {
	whole := c.system
	var assemblers []*assembly.Assembler
	for _, term := range c.terms {
		if f, isIntegral := term.Function.(*function); isIntegral {
			assemblers = append(assemblers, f.system.assembler)
		}
	}
	a, states, err := whole.assembler.SampleWith(weights, assemblers, whole.pointwise.ObservedDofs())
	if err != nil {
		return nil, nil, nil, err
	}
	sample := whole.with(a)
	equation := *c.equation
	equation.system = sample

	var terms []unsteady.Function
	zero := sample.zeroHessian()
	for _, term := range c.terms {
		switch f := term.Function.(type) {
		case *function:
			own, err := a.Like(f.system.assembler)
			if err != nil {
				return nil, nil, nil, err
			}
			part := sample.part(f.system.space.Form, own, f.system.outer)
			terms = append(terms, &function{system: part, uses: f.uses})
		case *misfit:
			observed := f.observed.ObservedOn(sample.space)
			terms = append(terms,
				&misfit{system: sample, observed: observed, uses: f.uses, dofs: observed.ObservedDofs(), zero: zero})
		}
	}
	return &equation, terms, states, nil
}
