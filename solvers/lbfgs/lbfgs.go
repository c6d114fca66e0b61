// Package lbfgs is the limited-memory BFGS method, for problems with simple
// bounds or none. It needs only gradients.
package lbfgs

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/box"
	"github.com/saddle-opt/saddle/solvers/internal/run"
)

// Method is the algorithm. The zero value works.
type Method struct {
	// Pairs is the number of steps that are remembered. The default is 20.
	Pairs int
}

// Minimize implements [solvers.Method].
func (m Method) Minimize(ctx context.Context, problem solvers.Problem, settings solvers.Settings) (*solvers.Result, error) {
	if m.Pairs < 0 {
		return nil, fmt.Errorf("lbfgs: the number of pairs must be positive, not %d", m.Pairs)
	}
	if settings.Hessian == solvers.Exact || settings.Hessian == solvers.GaussNewton {
		return nil, fmt.Errorf("lbfgs: the method uses no %s Hessian; newton-cg does", settings.Hessian)
	}
	return run.Do(ctx, "lbfgs", problem, settings, func(ctx context.Context, r *run.Run) error {
		return box.Minimize(ctx, r, &history{limit: cmp.Or(m.Pairs, 20), variables: len(r.Start)})
	}, run.Iterative{})
}

type history struct {
	limit, variables int
	// Each pair is a step s followed by the change y in the gradient.
	pairs [][]float64
	last  *run.Iterate
}

func (h *history) Reset() bool {
	had := len(h.pairs) > 0
	h.pairs = nil
	return had
}

func (h *history) Carry(c *run.Carrier) {
	if !c.Restoring {
		h.moveTo(c.At)
	}
	c.Rows("pairs", &h.pairs, 2*h.variables)
}

func (h *history) moveTo(it *run.Iterate) {
	if h.last != nil && h.last != it {
		newest := slices.Concat(it.X, it.G)
		floats.Sub(newest[:h.variables], h.last.X)
		floats.Sub(newest[h.variables:], h.last.G)
		h.pairs = append(slices.Delete(h.pairs, 0, max(0, len(h.pairs)+1-h.limit)), newest)
	}
	h.last = it
}

// Direction is the two-loop recursion, restricted to the free variables.
func (h *history) Direction(_ context.Context, it *run.Iterate, g []float64, free box.Mask) ([]float64, error) {
	h.moveTo(it)
	n := h.variables
	step, scale := floats.ScaleTo(g, -1, g), 0.0
	alphas, curvatures := make([]float64, len(h.pairs)), make([]float64, len(h.pairs))
	y := make([]float64, len(g))
	for k, p := range slices.Backward(h.pairs) {
		floats.MulTo(y, free, p[n:])
		sy, yy := floats.Dot(p[:n], y), floats.Dot(y, y)
		if sy*sy <= 1e-20*yy*floats.Dot(p[:n], p[:n]) || sy <= 0 {
			continue // the pair would spoil definiteness
		}
		alphas[k], curvatures[k], scale = floats.Dot(p[:n], step)/sy, sy, cmp.Or(scale, sy/yy)
		floats.AddScaled(step, -alphas[k], y)
	}
	floats.Scale(cmp.Or(scale, 1/max(1, floats.Norm(step, 2))), step)
	for k, p := range h.pairs {
		if curvatures[k] > 0 {
			floats.AddScaled(step, alphas[k]-floats.Dot(p[n:], step)/curvatures[k], p[:n])
			floats.Mul(step, free)
		}
	}
	return step, nil
}
