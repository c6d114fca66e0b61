package quadratic

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers/internal/scale"
	"github.com/saddle-opt/saddle/solvers/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// NegativeCurvature returns a direction along the constraints in which the program
// curves downwards, or nil if it finds none. A factorization finds one if there is
// any. Products find the strongest, and only with few constraints.
func (s *Solver) NegativeCurvature(ctx context.Context) (d []float64, err error) {
	rows, _ := s.system.A.Dims()
	switch {
	case s.Direct != nil && s.negative:
		d, err = s.inverseIteration(ctx)
	case s.Direct == nil && s.system.H != nil && rows <= limits.FewConstraints:
		d, err = s.conjugateDirections(ctx)
	}
	return scale.Times(d, s.units.Variables), err
}

// inverseIteration converges to the eigenvector of the lowest eigenvalue.
func (s *Solver) inverseIteration(ctx context.Context) ([]float64, error) {
	// It is fast if the shift is little more than that eigenvalue needs.
	enough := s.system.Shift
	tooSmall := enough / 100
	for range 4 {
		s.system.Shift = (enough + 3*tooSmall) / 4
		if s.Direct.Prepare(s.system) == nil {
			enough = s.system.Shift
		} else {
			tooSmall = s.system.Shift
		}
	}
	s.system.Shift = enough
	if err := s.convexify(); err != nil {
		return nil, err
	}
	const leastSweeps, maxSweeps = 8, 40
	rows, size := s.system.A.Dims()
	d := space.Probe(size)
	for sweep := range maxSweeps {
		var err error
		if d, _, err = s.solve(ctx, d, make([]float64, rows)); err != nil {
			return nil, err
		}
		length := floats.Norm(d, 2)
		if length == 0 {
			break
		}
		floats.Scale(1/length, d)
		curvature, err := s.curvature(d)
		if err != nil || sweep >= leastSweeps && curvature < -significantShift/2 {
			return d, err
		}
	}
	return nil, nil
}

var errEnough = errors.New("the products are used up")

// conjugateDirections runs conjugate gradients from a generic vector, and returns
// the first of their directions with negative curvature.
func (s *Solver) conjugateDirections(ctx context.Context) (found []float64, err error) {
	rows, size := s.system.A.Dims()
	limit := s.Products + s.MaxProducts
	var last []float64
	watched := s.system
	watched.Shift = significantShift
	watched.H = sparse.Products{Rows: size, Cols: size, Mul: func(dst, d []float64) error {
		if s.Products >= limit {
			return errEnough
		}
		s.Products++
		last = append(last[:0], d...)
		return s.system.H.Apply(dst, d)
	}}
	cg := kkt.ProjectedCG{Tol: reduction}
	if err := cg.Prepare(watched); err != nil {
		return nil, err
	}
	err = cg.Solve(ctx, make([]float64, size), make([]float64, rows), space.Probe(size), make([]float64, rows))
	switch {
	case errors.Is(err, kkt.ErrIndefinite):
		return slices.Clone(last), nil
	case errors.Is(err, errEnough):
		return nil, nil
	}
	return nil, err
}
