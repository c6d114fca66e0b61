// Package pointwise evaluates formulas at fixed lists of points, with their first and second derivatives.
// It serves the observations of a form, and the constraints that hold at every node.
//
// At a point, each variable v of a formula f is a sparse combination of entries of z, such as the value or
// the slope of a field. Its gradient ∇v is thus a constant vector, which is found once, and
//
//	∇f = Σ_v ∂f/∂v · ∇v,    ∇²f = Σ_v Σ_w ∂²f/∂v∂w · ∇v·∇wᵀ.
//
// variable.go finds the combinations, formula.go compiles the derivatives, and function.go joins the two.
// misfit.go and constraint.go choose the points, with place.go, and density.go makes a function in space of
// multipliers. A [Set] has all of them for one form, and time.go divides that by when they are taken.
package pointwise

import (
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// A Set is the observations and the pointwise constraints of a form on a mesh. The zero value has none.
//
// It is safe for concurrent use. Its methods take vectors of the right lengths, and do not check them.
type Set struct {
	// Constraints have the rows, one after another.
	Constraints []*Constraint
	misfits     []*function

	jacobianPattern func() (*sparse.CSR, error)
	hessians        hessianPatterns
}

// New returns the set of a space's form, or an error if a constraint cannot be met where all is fixed.
func New(s *space.Space) (*Set, error) {
	set := new(Set)
	for _, observations := range s.Form.Observations {
		misfit, err := newMisfit(s, observations)
		if err != nil {
			return nil, err
		}
		set.misfits = append(set.misfits, misfit)
	}
	for _, stated := range s.Form.Pointwise {
		c, err := newConstraint(s, stated)
		if err != nil {
			return nil, err
		}
		c.First = set.NumRows()
		set.Constraints = append(set.Constraints, c)
	}
	set.jacobianPattern = sync.OnceValues(func() (*sparse.CSR, error) { return set.newJacobianPattern(s.Unknowns()) })
	return set, nil
}

// NumRows counts those of all constraints.
func (s *Set) NumRows() int {
	if len(s.Constraints) == 0 {
		return 0
	}
	last := s.Constraints[len(s.Constraints)-1]
	return last.First + last.NumRows()
}

// Find returns the constraint that has a row, and the row's number in it.
func (s *Set) Find(row int) (*Constraint, int) {
	k := slices.IndexFunc(s.Constraints, func(c *Constraint) bool { return row < c.First+c.NumRows() })
	return s.Constraints[k], row - s.Constraints[k].First
}

// Rows sets dst to their values.
func (s *Set) Rows(dst, z []float64) {
	for _, c := range s.Constraints {
		c.rows.values(c.Part(dst), z)
	}
}

// AddRowGradient adds that of one row in (y, u) to dst.
func (s *Set) AddRowGradient(dst []float64, row int, z []float64) {
	c, own := s.Find(row)
	c.rows.addGradients(dst, z, own, own+1)
}

// Jacobian sets dst to the derivative of the rows in (y, u).
func (s *Set) Jacobian(dst *sparse.CSR, z []float64) error {
	pattern, err := s.jacobianPattern()
	if err != nil {
		return err
	}
	dst.SetPattern(pattern)
	start, _, values := dst.Raw()
	for _, c := range s.Constraints {
		c.rows.gradients(values[start[c.First]:], z)
	}
	return nil
}

func (s *Set) newJacobianPattern(unknowns int) (*sparse.CSR, error) {
	var supports []*support
	for _, c := range s.Constraints {
		supports = append(supports, c.rows.gradientSupport())
	}
	return stack(supports, unknowns)
}

// stack returns the pattern with a row for each point of some supports.
func stack(supports []*support, unknowns int) (*sparse.CSR, error) {
	start := []int{0}
	var columns []int
	for _, s := range supports {
		for _, end := range s.start[1:] {
			start = append(start, len(columns)+end)
		}
		columns = append(columns, s.columns...)
	}
	return sparse.NewCSR(len(start)-1, unknowns, start, columns, nil)
}
