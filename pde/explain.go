package pde

import (
	"errors"
	"fmt"

	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/pde/internal/factored"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// An explained error is a failure in the words of a weak form. It wraps the one from the numbers, such as
// "row 1247 is zero".
type explained struct{ finding, failure error }

func (e explained) Error() string { return e.finding.Error() }
func (e explained) Unwrap() error { return e.failure }

// explainSolve returns a better error for a failure with the state equation at or from (y, u), if the
// system is that of a form. A type that embeds one may have another equation.
func (p *Problem) explainSolve(failure error, y, u []float64) error {
	form, isForm := cellwise.Of(p.system)
	if !isForm {
		return failure
	}
	finding := form.ExplainEquation(y, u)
	isSingular := errors.Is(failure, direct.ErrSingular)
	switch {
	case finding != nil && isSingular:
		return explained{finding: fmt.Errorf("the matrix is singular: %w", finding), failure: failure}
	case finding != nil:
		return explained{finding: finding, failure: failure}
	case isSingular:
		return fmt.Errorf("%w; check that each field has its boundary conditions, "+
			"and that a pressure has poorer elements than its velocity", failure)
	case errors.Is(failure, factored.ErrDiverged):
		return fmt.Errorf("%w; the equation may have no solution at these controls, "+
			"or may need a better start, or the ramp on its nonlinear terms", failure)
	}
	return failure
}

// explainOutputs returns why an output or a derivative is not finite at a point, if the system is that of a
// form or is in time, and can tell. It does not look at trial points, which a method just leaves.
func (p *Point) explainOutputs() error {
	if t := p.trajectory; t != nil && !p.warm {
		return t.solver.forEach(func(k int, _ stackedCase) error { return t.cases[k].ExplainOutputs() })
	}
	form, isForm := cellwise.Of(p.problem.system)
	if !isForm || p.warm {
		return nil
	}
	return form.ExplainOutputs(p.y, p.u)
}
