package rom

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/sparse"
)

// A span is a range of indices.
type span struct{ first, size int }

func (s span) end() int       { return s.first + s.size }
func (s span) has(i int) bool { return s.first <= i && i < s.end() }

// A field is a block of the state.
type field struct {
	span
	// constraint is set if the field's own diagonal block is zero, as for a
	// pressure. Its basis must then be matched by supremizers in the others.
	constraint bool
	// dropped is set if the field needs no basis.
	dropped bool
}

// sample holds a system's derivatives at one point.
type sample struct {
	state, control sparse.CSR
	gradients      [][]float64
}

func (s *sample) take(system pde.System, y, u []float64) error {
	if err := linalg.Fill("state Jacobian", &s.state, len(y), len(y), system.StateJacobian, y, u); err != nil {
		return err
	}
	if err := linalg.Fill("control Jacobian", &s.control, len(y), len(u), system.ControlJacobian, y, u); err != nil {
		return err
	}
	_, _, constraints := system.Dims()
	for k := range 1 + constraints {
		if k == len(s.gradients) {
			s.gradients = append(s.gradients, make([]float64, len(y)+len(u)))
		}
		if err := system.OutputGradient(s.gradients[k], k, y, u); err != nil {
			return err
		}
	}
	return nil
}

// blocks returns the ranges of the blocks of the state that are not empty.
func blocks(problem *pde.Problem) (all []span) {
	first := 0
	for _, size := range problem.Options().Blocks {
		if size > 0 {
			all, first = append(all, span{first, size}), first+size
		}
	}
	return all
}

// findFields returns the blocks, given the sample at a centre.
func findFields(problem *pde.Problem, center *pde.Point, here *sample) (fields []field) {
	all := blocks(problem)
	for _, block := range all {
		f := field{span: block, constraint: isZero(&here.state, block, block)}
		f.dropped = f.constraint && dropsOut(problem.System(), center, here, block, all)
		fields = append(fields, f)
	}
	return fields
}

// dropsOut reports whether a field only enforces a fixed linear constraint
// D·v = d on one other field, as a pressure does on a fixed mesh. Differences
// of states, sensitivities and adjoints then all satisfy D·v = 0, so the
// projection cancels the field, and the model needs no basis for it.
func dropsOut(system pde.System, center *pde.Point, here *sample, p span, all []span) bool {
	partners := slices.DeleteFunc(slices.Clone(all), func(other span) bool {
		return isZero(&here.state, p, other) && isZero(&here.state, other, p)
	})
	if len(partners) != 1 {
		return false
	}
	// Dependence on y and u shows at a generic point nearby.
	random := rand.New(rand.NewPCG(1, 1))
	jiggle := func(x []float64) []float64 {
		x = slices.Clone(x)
		for i := range x {
			x[i] += 1e-4 * (math.Abs(x[i]) + 1e-3) * random.Float64()
		}
		return x
	}
	var there sample
	err := there.take(system, jiggle(center.State()), jiggle(center.Controls()))
	if err != nil || !there.state.SamePattern(&here.state) || !isZero(&there.control, p, span{0, len(center.Controls())}) {
		return false
	}
	for _, gradient := range there.gradients {
		if slices.ContainsFunc(gradient[p.first:p.end()], func(v float64) bool { return v != 0 }) {
			return false
		}
	}
	for i := range center.State() {
		index, before := here.state.Row(i)
		_, after := there.state.Row(i)
		for k, j := range index {
			if before[k] != after[k] && (p.has(i) || p.has(j)) {
				return false
			}
		}
	}
	return isSymmetricCoupling(&here.state, p, partners[0], random)
}

// isSymmetricCoupling reports whether block (v, p) is a multiple of the
// transpose of block (p, v), so that states and adjoints share one constraint.
func isSymmetricCoupling(a *sparse.CSR, p, v span, random *rand.Rand) bool {
	n, _ := a.Dims()
	x, forward, backward := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range p.size {
		x[p.first+i] = random.Float64()
	}
	if a.Apply(forward, x) != nil || a.ApplyTrans(backward, x) != nil {
		return false
	}
	var ff, fb, bb float64
	for i := v.first; i < v.end(); i++ {
		ff, fb, bb = ff+forward[i]*forward[i], fb+forward[i]*backward[i], bb+backward[i]*backward[i]
	}
	return fb*fb > (1-1e-12)*ff*bb
}

// isZero reports whether a block of a matrix has only zeros.
func isZero(a *sparse.CSR, rows, cols span) bool {
	for i := rows.first; i < rows.end(); i++ {
		index, values := a.Row(i)
		for k, j := range index {
			if values[k] != 0 && cols.has(j) {
				return false
			}
		}
	}
	return true
}
