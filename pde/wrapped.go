package pde

import "github.com/saddle-opt/saddle/solvers"

// AsProblem returns the [Problem] that a problem is, embeds, or wraps by a
// [solvers.Wrapper]. One that changes the number of variables or constraints has none.
func AsProblem(problem solvers.Problem) (*Problem, bool) {
	holder, found := solvers.As[interface{ reducedSpace() *Problem }](problem)
	if !found {
		return nil, false
	}
	inner := holder.reducedSpace()
	if inner != nil && !sameDims(problem, inner) {
		return nil, false
	}
	return inner, true
}

// AsFullSpace is [AsProblem] for a [FullSpace].
func AsFullSpace(problem solvers.Problem) (*FullSpace, bool) {
	holder, found := solvers.As[interface{ fullSpace() *FullSpace }](problem)
	if !found {
		return nil, false
	}
	inner := holder.fullSpace()
	if inner != nil && !sameDims(problem, inner) {
		return nil, false
	}
	return inner, true
}

// Go promotes these two methods to every type that embeds the problem, even in another
// package, and no such type can replace them.

func (p *Problem) reducedSpace() *Problem  { return p }
func (f *FullSpace) fullSpace() *FullSpace { return f }

func sameDims(a, b solvers.Problem) bool {
	variablesA, constraintsA := a.Dims()
	variablesB, constraintsB := b.Dims()
	return variablesA == variablesB && constraintsA == constraintsB
}
