package solvers

// A Wrapper is embedded in a type that adds something to a problem of any type, such as
// a log of its evaluations:
//
//	type logged struct{ solvers.Wrapper }
//
//	func (l logged) At(ctx context.Context, x []float64) (solvers.Point, error) {
//		log.Println(x)
//		return l.Problem.At(ctx, x)
//	}
//
// The new type keeps every ability of the problem, without a method for each: its bounds,
// scaling, inner products, models, coarse meshes, and whatever later releases add. To
// replace one, give the new type that method.
//
// Embedding a concrete type, such as *pde.Problem, does as well. Embedding the interface
// [Problem] does not: Go then hides all but its three methods, even the bounds.
type Wrapper struct {
	Problem
}

// Unwrap returns the problem inside.
func (w Wrapper) Unwrap() Problem { return w.Problem }

// As returns the part of a problem that has the ability T, such as a [BoundedProblem].
// That is the problem itself if it can be, and otherwise the outermost one that it
// wraps. A problem wraps another if it has the method of a [Wrapper].
//
// Use it in place of a type assertion, which does not see through wrappers.
func As[T any](problem Problem) (part T, found bool) {
	for problem != nil {
		part, found = problem.(T)
		wrapper, wraps := problem.(interface{ Unwrap() Problem })
		if found || !wraps {
			break
		}
		problem = wrapper.Unwrap()
	}
	return part, found
}
