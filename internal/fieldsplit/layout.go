package fieldsplit

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/vector"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// samples is about the number of a field's rows from which its coupling to others is measured.
	samples = 256
	// strongCoupling is the least that B·Q·G is beside the diagonal of a stabilized pressure. Stabilization makes
	// the two alike on any mesh, while the ratio for fields that have their own diffusion vanishes with the cells.
	strongCoupling = 0.01
	// leastSurplus is how many times more unknowns the velocities have than a stabilized pressure. That alone tells
	// which is which. It is 2 for linear elements in the plane, less what the boundary fixes.
	leastSurplus = 1.25
)

// A role says how some unknowns are solved for.
type role int

const (
	primal     role = iota // by a cycle for their own block
	pressure               // by their Schur complement
	prescribed             // by division, since their equations have no other unknown, as a Dirichlet condition
)

// A span is a range of positions in a layout.
type span struct{ start, end int }

func (s span) len() int                 { return s.end - s.start }
func (s span) has(position int) bool    { return s.start <= position && position < s.end }
func (s span) of(v []float64) []float64 { return v[s.start:s.end] }

// A part is the unknowns of one stage.
type part struct {
	span
	role  role
	field int // unless they are prescribed, and so of any field
}

// A layout puts the unknowns in the order of the sweep: the prescribed ones, the pressures, and the primal fields.
type layout struct {
	parts []part
	// order has the unknown at each position, and position is its inverse.
	order, position []int
	diagonal        []float64 // by position
}

func (l *layout) unknowns(s span) []int { return l.order[s.start:s.end] }

func (l *layout) equals(other *layout) bool {
	return slices.Equal(l.parts, other.parts) && slices.Equal(l.order, other.order)
}

func newLayout(a *sparse.CSR, fields []Field) (*layout, error) {
	if err := checkFields(a, fields); err != nil {
		return nil, err
	}
	s, err := newSurvey(a, fields)
	if err != nil {
		return nil, err
	}
	roles := s.roles()

	l := &layout{}
	add := func(unknowns []int, r role, field int) {
		if len(unknowns) > 0 {
			l.parts = append(l.parts, part{span{len(l.order), len(l.order) + len(unknowns)}, r, field})
			l.order = append(l.order, unknowns...)
		}
	}
	add(s.prescribed, prescribed, 0)
	var waiting []int
	for f, r := range roles {
		if r == pressure {
			add(s.free[f], pressure, f)
		} else {
			waiting = append(waiting, f)
		}
	}
	for len(waiting) > 0 {
		// A field that needs none of the others goes first, which makes the sweep exact if coupling is one way.
		next := max(0, slices.IndexFunc(waiting, func(f int) bool { return s.isIndependent(f, waiting) }))
		add(s.free[waiting[next]], primal, waiting[next])
		waiting = slices.Delete(waiting, next, next+1)
	}

	l.position = make([]int, len(l.order))
	l.diagonal = make([]float64, len(l.order))
	for position, unknown := range l.order {
		l.position[unknown] = position
		l.diagonal[position] = s.diagonal[unknown]
	}
	return l, nil
}

func checkFields(a *sparse.CSR, fields []Field) error {
	rows, cols := a.Dims()
	if rows != cols || rows == 0 {
		return fmt.Errorf("the matrix is %d×%d, and must be square and not empty", rows, cols)
	}
	end := 0
	for f, field := range fields {
		if field.Start != end || field.End < field.Start {
			return fmt.Errorf("field %d goes from %d to %d, and must go on from %d", f, field.Start, field.End, end)
		}
		if err := field.Multigrid.Validate(field.End - field.Start); err != nil {
			return fmt.Errorf("field %d: %w", f, err)
		}
		end = field.End
	}
	if end != rows {
		return fmt.Errorf("the fields have %d unknowns, and the matrix %d", end, rows)
	}
	return nil
}

// A survey is what the roles of the fields are found from.
type survey struct {
	diagonal   []float64
	prescribed []int
	// free has the other unknowns of each field.
	free [][]int
	// hasZero marks the fields that have a zero on the diagonal.
	hasZero []bool
	// needs[f][g] is set if the equations of f have unknowns of g.
	needs [][]bool
	// coupling[f][g] is the mean, over rows i of f, of −Σ a[i,j]·a[j,i]/(a[i,i]·a[j,j]) over the columns j of g. It has
	// no units, and is positive for a saddle point.
	coupling [][]float64
}

func newSurvey(a *sparse.CSR, fields []Field) (*survey, error) {
	diagonal, isCoupled, err := readDiagonal(a)
	if err != nil {
		return nil, err
	}
	s := &survey{diagonal: diagonal, free: make([][]int, len(fields)), hasZero: make([]bool, len(fields))}
	fieldOf := make([]int, len(diagonal))
	for f, field := range fields {
		for i := field.Start; i < field.End; i++ {
			switch {
			case isCoupled[i]:
				fieldOf[i] = f
				s.free[f] = append(s.free[f], i)
				s.hasZero[f] = s.hasZero[f] || diagonal[i] == 0
			case diagonal[i] != 0:
				fieldOf[i] = -1
				s.prescribed = append(s.prescribed, i)
			default:
				return nil, fmt.Errorf("row %d, of field %d, is zero", i, f)
			}
		}
	}
	for f := range fields {
		s.sample(a, f, fieldOf)
	}
	return s, nil
}

// readDiagonal returns it, and whether each row has a nonzero elsewhere.
func readDiagonal(a *sparse.CSR) (diagonal []float64, isCoupled []bool, err error) {
	n, _ := a.Dims()
	diagonal, isCoupled = make([]float64, n), make([]bool, n)
	isFinite := vector.All(n, func(lo, hi int) bool {
		var total float64
		for i := lo; i < hi; i++ {
			var others float64
			columns, values := a.Row(i)
			for k, j := range columns {
				if j == i {
					diagonal[i] += values[k]
				} else {
					others += math.Abs(values[k])
				}
			}
			isCoupled[i] = others != 0
			total += others + math.Abs(diagonal[i])
		}
		return total <= math.MaxFloat64
	})
	if !isFinite {
		return nil, nil, errors.New("the matrix has an entry that is not finite")
	}
	return diagonal, isCoupled, nil
}

// sample adds the row of field f to the tables of needs and coupling.
func (s *survey) sample(a *sparse.CSR, f int, fieldOf []int) {
	needs, coupling := make([]bool, len(s.free)), make([]float64, len(s.free))
	count := min(samples, len(s.free[f]))
	for k := range count {
		i := s.free[f][k*len(s.free[f])/count]
		columns, values := a.Row(i)
		for at, j := range columns {
			g := fieldOf[j]
			if g < 0 || g == f || values[at] == 0 {
				continue
			}
			needs[g] = true
			if !s.hasZero[f] && !s.hasZero[g] {
				coupling[g] -= (values[at] / s.diagonal[i]) * (a.At(j, i) / s.diagonal[j]) / float64(count)
			}
		}
	}
	s.needs = append(s.needs, needs)
	s.coupling = append(s.coupling, coupling)
}

// isIndependent reports whether field f needs none of some others.
func (s *survey) isIndependent(f int, others []int) bool {
	return !slices.ContainsFunc(others, func(g int) bool { return s.needs[f][g] })
}

// roles returns that of each field. One with a zero on the diagonal is a pressure. So is one whose diagonal is only
// a stabilization or a penalty. The fields that a pressure constrains are primal.
func (s *survey) roles() []role {
	roles := make([]role, len(s.free))
	isSettled := make([]bool, len(s.free))
	choose := func(f int) {
		roles[f], isSettled[f] = pressure, true
		for g, isNeeded := range s.needs[f] {
			isSettled[g] = isSettled[g] || isNeeded
		}
	}
	for f, hasZero := range s.hasZero {
		if hasZero {
			choose(f)
		}
	}
	for {
		best, strongest := -1, 0.0
		for f := range roles {
			strength := s.strengthAsPressure(f, isSettled)
			if !isSettled[f] && strength > strongest {
				best, strongest = f, strength
			}
		}
		if best < 0 {
			return roles
		}
		choose(best)
	}
}

// strengthAsPressure returns how strongly field f is coupled as a pressure is to velocities that have none yet, or 0.
// A temperature can be coupled as strongly on a coarse mesh, but to a flow that has its pressure.
func (s *survey) strengthAsPressure(f int, isSettled []bool) float64 {
	strength, velocities := 0.0, 0
	for g, coupling := range s.coupling[f] {
		if coupling >= strongCoupling && !isSettled[g] {
			strength += coupling
			velocities += len(s.free[g])
		}
	}
	if float64(velocities) < leastSurplus*float64(len(s.free[f])) {
		return 0
	}
	return strength
}
