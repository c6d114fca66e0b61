package fieldsplit

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/internal/multigrid"
	"github.com/saddle-opt/saddle/sparse"
)

const (
	// viscousWeight is the c of the package's formula. It allows for F⁻¹ being larger than Q. Any value from
	// 0.25 to 0.6 serves about as well.
	viscousWeight = 0.4
	// negligibleSkew is the size, beside the diagonal, below which the skew part of a commutator is rounding.
	negligibleSkew = 1e-10
)

// A schur approximates the inverse of a pressure's Schur complement, by the formula in the package's comment.
type schur struct {
	// viscous is c·diag(L(Q))⁻¹.
	viscous []float64
	// darcy is L(W)⁻¹.
	darcy *laplacian
	// convection is skew(B·Q·F·Q·G), and outer is L(Q)⁻¹. That is nil if there is no convection.
	convection operator
	outer      *laplacian

	first, second []float64
}

// newSchur returns that of the pressure at some positions of a layout. mobility is the diagonal of W.
func newSchur(a *sparse.CSR, l *layout, at span, mobility []float64, options multigrid.Options) (*schur, error) {
	blocks := newSaddle(a, l, at)
	s := &schur{
		viscous: make([]float64, at.len()),
		first:   make([]float64, at.len()),
		second:  make([]float64, at.len()),
	}
	outer := blocks.laplacian(blocks.q)
	for i := range s.viscous {
		diagonal := outer.At(i, i)
		if diagonal == 0 {
			return nil, fmt.Errorf("row %d has a zero diagonal, and constrains no unknown that has another",
				l.order[at.start+i])
		}
		s.viscous[i] = viscousWeight / diagonal
	}

	var err error
	s.darcy, err = newLaplacian(blocks.laplacian(mobility), options)
	if err != nil {
		return nil, err
	}
	commutator := blocks.commutator()
	skew := symmetricPart(commutator, -1)
	if isNegligible(skew, commutator) {
		return s, nil
	}
	s.convection = newOperator(skew)
	s.outer, err = newLaplacian(outer, options)
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// isNegligible reports whether each row of a part of a matrix is so beside the diagonal of the whole.
func isNegligible(part, whole *sparse.CSR) bool {
	n, _ := whole.Dims()
	for i := range n {
		_, values := part.Row(i)
		if floats.Norm(values, 1) > negligibleSkew*math.Abs(whole.At(i, i)) {
			return false
		}
	}
	return true
}

func (s *schur) solve(dst, b []float64, transposed bool) {
	s.darcy.solve(dst, b, transposed)
	for i, weight := range s.viscous {
		dst[i] += weight * b[i]
	}
	if s.outer == nil {
		return
	}
	s.outer.solve(s.first, b, transposed)
	s.convection.Apply(s.second, s.first)
	s.outer.solve(s.first, s.second, transposed)
	if transposed {
		floats.Add(dst, s.first)
	} else {
		floats.Sub(dst, s.first)
	}
}

func (s *schur) work() float64 {
	if s.outer == nil {
		return s.darcy.work()
	}
	return s.darcy.work() + 2*s.outer.work() + s.convection.work
}

func (s *schur) close() {
	s.darcy.close()
	if s.outer != nil {
		s.outer.close()
	}
}

// A saddle has the blocks from which a pressure's Schur complement is approximated. B and F are read from the matrix.
type saddle struct {
	a      *sparse.CSR
	layout *layout
	at     span
	// columns has those of the pressure, with a row for each position. So it holds C and G.
	columns *sparse.CSR
	// q is the diagonal of Q by position, and 0 for the unknowns that are not primal.
	q []float64
}

func newSaddle(a *sparse.CSR, l *layout, at span) *saddle {
	q := make([]float64, len(l.order))
	for _, part := range l.parts {
		if part.role != primal {
			continue
		}
		for i := part.start; i < part.end; i++ {
			q[i] = 1 / l.diagonal[i]
		}
	}
	return &saddle{a: a, layout: l, at: at, columns: l.block(a, span{0, len(l.order)}, at), q: q}
}

// laplacian returns the symmetric part of C − B·diag(weights)·G.
func (s *saddle) laplacian(weights []float64) *sparse.CSR {
	return symmetricPart(sumRows(s.at.len(), func(sum *accumulator, i, _ int) {
		sum.addRow(1, s.columns, s.at.start+i)
		unknowns, values := s.a.Row(s.layout.order[s.at.start+i])
		for k, j := range unknowns {
			position := s.layout.position[j]
			sum.addRow(-values[k]*weights[position], s.columns, position)
		}
	}), 1)
}

// commutator returns B·Q·F·Q·G. It goes row by row, since B·Q·F would be as large as F.
func (s *saddle) commutator() *sparse.CSR {
	position := s.layout.position
	rows := make([]*accumulator, parallel.Workers())
	return sumRows(s.at.len(), func(sum *accumulator, i, worker int) {
		if rows[worker] == nil {
			rows[worker] = newAccumulator(len(position))
		}
		row := rows[worker]
		unknowns, values := s.a.Row(s.layout.order[s.at.start+i])
		for k, j := range unknowns {
			row.addRow(values[k]*s.q[position[j]], s.a, j)
		}
		for _, j := range row.columns {
			sum.addRow(row.values[j]*s.q[position[j]], s.columns, position[j])
		}
		row.reset()
	})
}
