package assembly

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/space"
)

// newReaction returns the assembler of R = ∫ ∇y·∇v + exp(u)·sin(x)·y·v, with linear elements.
func newReaction() *Assembler {
	lines := floats.Span(make([]float64, 11), 0, 1)
	m := must(mesh.Grid(nil, [][]float64{lines, lines}))
	f := form.New(m.Dim())
	y, v := f.AddField("y", element.P1, 1, mesh.Domain{Kind: mesh.Cells})
	rate := expr.Exp(f.AddControls("", 1)[0]).Mul(expr.Sin(f.Vector(form.Position)[0]))
	diffusion := must(f.Grad(y[0])).Dot(must(f.Grad(v[0])))
	f.Equation = []form.Integral{{Integrand: diffusion.Add(expr.Prod(rate, y[0], v[0]))}}
	return must(New(must(space.New(&f, m))))
}

func TestEachPartIsComputedInItsStage(t *testing.T) {
	s := newReaction().residual[0].stages
	// exp(u); sin(x); the coefficients of the two derivatives of v; and that of v.
	for stage, want := range [numStages]int{numberStage: 1, fixedStage: 1, cellStage: 2, pointStage: 1} {
		if got := len(s.outputs[stage]); got != want {
			t.Errorf("stage %d has %d outputs, want %d", stage, got, want)
		}
	}
}

func TestValuesAreKeptLateAndWithinTheAllowance(t *testing.T) {
	for _, hasRoom := range []bool{true, false} {
		a := newReaction()
		keeper := &a.residual[0].keeper
		if !hasRoom {
			a.kept.take(maxKept - keeper.size + 1)
		}
		at := &Arguments{Z: slices.Repeat([]float64{1}, a.space.Len()), Ramp: 1}
		residual := make([]float64, a.space.States)
		for run := 1; run <= 2*runsBeforeKeeping; run++ {
			a.Residual(residual, at)
			isKept := keeper.published.Load() != nil
			if isKept != (hasRoom && run > runsBeforeKeeping) {
				t.Errorf("after run %d with room = %t, kept = %t", run, hasRoom, isKept)
			}
		}
	}
}
