// Package diffusion is the inverse problem that packages elliptic and parabolic
// share: recover the log-conductivity u in a cube from 64 sensors. It is a
// finite-volume code of its own, and so an example of a pde.System.
package diffusion

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/precond"
	"github.com/saddle-opt/saddle/problems/internal/valid"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/krylov"
)

// Inverse states the problem
//
//	minimize ½‖Qy − d‖² + (α/2)·h³(‖G(u − u_ref)‖² + β‖u − u_ref‖²),
//
// where A(u) = GᵀSG has the harmonic mean of eᵘ on each face, and either
// A(u)y + mean(y) = Source, or (I + A(u)/Steps)yⁿ = yⁿ⁻¹ from y⁰ = Source.
type Inverse struct {
	Grid
	// Steps is 0 for the steady problem.
	Steps       int
	Alpha, Beta float64
	// Bias is added to the true state to make the data.
	Bias          float64
	Source, Truth []float64
	Reference     float64
}

// Check returns an error for constants that make no problem, or too large a
// one. Call it before sampling the fields.
func (p *Inverse) Check(name string) error {
	const bytesPerState = 4000
	if p.M < 3 {
		return fmt.Errorf("%s: there must be at least 3 cells along an edge, not %d", name, p.M)
	}
	if !linalg.Finite(p.Bias) {
		return fmt.Errorf("%s: the bias is %v", name, p.Bias)
	}
	if err := valid.Positive(name, map[string]float64{"α": p.Alpha, "β": p.Beta}); err != nil {
		return err
	}
	return memory.Check(fmt.Sprintf("%s: a grid of %d³ cells", name, p.M), bytesPerState*math.Pow(float64(p.M), 3)*float64(max(p.Steps, 1)))
}

// Problem returns the full-space problem, starting from u_ref and its state.
func (p *Inverse) Problem(ctx context.Context) (*pde.FullSpace, error) {
	s := &system{Inverse: p, sensors: p.sensors()}
	truth, err := s.solve(ctx, p.Truth)
	if err != nil {
		return nil, err
	}
	s.data = make([][]float64, s.fields())
	for t := range s.data {
		for _, sensor := range s.sensors {
			s.data[t] = append(s.data[t], sensor.read(truth[t*p.Cells():])+p.Bias)
		}
	}
	options := pde.FullSpaceOptions{Controls: slices.Repeat([]float64{p.Reference}, p.Cells()), Preconditioner: kkt.StateControl}
	if options.State, err = s.solve(ctx, options.Controls); err != nil {
		return nil, err
	}
	// The inner product is L² for the state, and H¹ for the control.
	states, volume := len(truth), 1/float64(p.Cells()*s.fields())
	gram, err := sparse.Assemble(states+p.Cells(), states+p.Cells(), func(add func(i, j int, v float64)) {
		for i := range states {
			add(i, i, volume)
		}
		s.regularization(add, states, 1/p.Alpha, 1)
	})
	if err != nil {
		return nil, err
	}
	// The equations hold pointwise, so their norm is that of L² as well.
	scaled := func(by float64) sparse.Operator {
		return sparse.Products{Rows: states, Cols: states, Mul: func(dst, x []float64) error {
			floats.ScaleTo(dst, by, x)
			return nil
		}}
	}
	options.Variables, options.Multipliers = pde.NewMetric(gram), solvers.Metric{Gram: scaled(1 / volume), Inverse: scaled(volume)}
	return pde.NewFullSpace(s, options)
}

// solve returns the state at u. The equation is linear in it.
func (s *system) solve(ctx context.Context, u []float64) ([]float64, error) {
	states, _, _ := s.Dims()
	y, source := make([]float64, states), make([]float64, states)
	copy(source, s.Source)
	var matrix sparse.CSR
	if err := s.StateJacobian(&matrix, y, u); err != nil {
		return nil, err
	}
	build := precond.ILU0
	if s.steady() {
		build = precond.Multigrid
	}
	inverse, err := build(&matrix)
	if err != nil {
		return nil, err
	}
	_, err = new(krylov.GMRES).Solve(ctx, y, &matrix, source, krylov.Settings{Tol: 1e-11, Preconditioner: inverse})
	return y, err
}
