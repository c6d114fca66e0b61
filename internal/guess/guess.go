// Package guess hands a state to the first solve of a run, through methods and model
// builders that know nothing of states.
package guess

import "context"

type key struct{ problem any }

// With returns a context in which a problem's cold starts try the state y first.
func With(ctx context.Context, problem any, y []float64) context.Context {
	return context.WithValue(ctx, key{problem}, y)
}

// For returns that state, or nil.
func For(ctx context.Context, problem any) []float64 {
	y, _ := ctx.Value(key{problem}).([]float64)
	return y
}
