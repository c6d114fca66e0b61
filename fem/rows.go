package fem

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/assembly"
	"github.com/saddle-opt/saddle/fem/internal/pointwise"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/sparse"
)

// rows returns the constraints of an unsteady system that are no outputs: those on numbers that always hold, and
// then the pointwise ones.
func (s *System) rows() (rows []unsteady.Rows, err error) {
	f := s.space.Form
	for k, c := range f.Always {
		number, err := s.newFunction(f.Course.Always[k])
		if err != nil {
			return nil, err
		}
		rows = append(rows, unsteady.Rows{
			VectorFunction: &singleRow{number: number, pattern: sync.OnceValues(number.gradientPattern)},
			Always:         true,
			Lower:          c.Lower,
			Upper:          c.Upper,
			Measures:       []float64{1},
			Name:           func(int) string { return c.Name },
		})
	}
	zero := s.zeroHessian()
	for k, c := range s.pointwise.Constraints {
		uses := f.Dependence(f.Moved(c.Formula))
		rows = append(rows, unsteady.Rows{
			VectorFunction: &nodalRows{system: s, set: s.pointwise.Only(k), uses: uses, zero: zero},
			Always:         c.Always,
			Lower:          c.Lower,
			Upper:          c.Upper,
			Measures:       c.Measures,
			Name: func(row int) string {
				x := make([]float64, f.Dim)
				c.Position(x, row)
				return fmt.Sprintf("%s at %.6g", shortened(c.Name), x)
			},
		})
	}
	return rows, nil
}

var errOtherConstraints = errors.New("fem: cannot interpolate between systems with different constraints")

// A singleRow is a function as an [unsteady.VectorFunction] with one entry.
type singleRow struct {
	number  *function
	pattern func() (*sparse.CSR, error)
}

// gradientPattern returns a row with the entries of z that the function depends on.
func (f *function) gradientPattern() (*sparse.CSR, error) {
	s := f.system
	var columns []int
	for k := range s.space.Form.Sums() {
		support, err := s.assembler.Support(k)
		if err != nil {
			return nil, err
		}
		for _, dof := range support {
			columns = append(columns, int(dof))
		}
	}
	slices.Sort(columns)
	columns = slices.Compact(columns)
	return sparse.NewCSR(1, s.space.Unknowns(), []int{0, len(columns)}, columns, nil)
}

func (r *singleRow) Values(dst []float64, at unsteady.Instant) (err error) {
	if err := checkRoom(dst, 1, "constraints"); err != nil {
		return err
	}
	dst[0], err = r.number.Value(at)
	return err
}

func (r *singleRow) Jacobian(dst *sparse.CSR, at unsteady.Instant) error {
	pattern, err := r.pattern()
	if err != nil {
		return err
	}
	s := r.number.system
	room := s.takeArguments(at.Time) // Its unknowns have no meaning yet, and so can hold the gradient.
	defer s.release(room)
	gradient := room.Z[:s.space.Unknowns()]
	if err := r.number.Gradient(gradient, at); err != nil {
		return err
	}
	dst.SetPattern(pattern)
	columns, values := dst.Row(0)
	for k, column := range columns {
		values[k] = gradient[column]
	}
	return nil
}

func (r *singleRow) Hessian(dst *hessian.Split, at unsteady.Instant, weights []float64) error {
	if err := checkRoom(weights, 1, "weights"); err != nil {
		return err
	}
	return r.number.weightedHessian(dst, at, weights)
}

func (r *singleRow) InterpolateMultipliers(dst []float64, from unsteady.VectorFunction, multipliers []float64) error {
	if _, isAlike := from.(*singleRow); !isAlike || len(dst) != 1 || len(multipliers) != 1 {
		return errOtherConstraints
	}
	dst[0] = multipliers[0]
	return nil
}

// nodalRows are a set with one pointwise constraint, as an [unsteady.VectorFunction].
type nodalRows struct {
	system *System
	set    *pointwise.Set
	uses   unsteady.Dependence
	zero   func() (*sparse.CSR, error)
}

func (r *nodalRows) Values(dst []float64, at unsteady.Instant) error {
	if err := checkRoom(dst, r.set.NumRows(), "constraints"); err != nil {
		return err
	}
	return r.system.evaluateAt(at, r.uses, func(arguments *assembly.Arguments) error {
		r.set.Rows(dst, arguments.Z)
		return nil
	})
}

func (r *nodalRows) Jacobian(dst *sparse.CSR, at unsteady.Instant) error {
	return r.system.evaluateAt(at, r.uses, func(arguments *assembly.Arguments) error {
		return r.set.Jacobian(dst, arguments.Z)
	})
}

func (r *nodalRows) Hessian(dst *hessian.Split, at unsteady.Instant, weights []float64) error {
	if err := checkRoom(weights, r.set.NumRows(), "weights"); err != nil {
		return err
	}
	return r.system.evaluateAt(at, r.uses, func(arguments *assembly.Arguments) error {
		return pointwiseHessian(dst, r.set, arguments.Z, weights, r.zero)
	})
}

func (r *nodalRows) InterpolateMultipliers(dst []float64, from unsteady.VectorFunction, multipliers []float64) error {
	other, isNodal := from.(*nodalRows)
	if !isNodal || len(dst) != r.set.NumRows() || len(multipliers) != other.set.NumRows() {
		return errOtherConstraints
	}
	own, others := r.set.Constraints[0], other.set.Constraints[0]
	if own.Domain.Kind != others.Domain.Kind || r.system.space.Form.Dim != other.system.space.Form.Dim {
		return errOtherConstraints
	}
	if err := own.Interpolate(dst, others, multipliers); err != nil {
		return fmt.Errorf("fem: %w", err)
	}
	return nil
}
