// Package activity lets a long computation say what it is doing, to whoever has
// put a listener in its context.
package activity

import "context"

type key struct{}

// Listen returns a context in which Set calls hear, which must be safe for
// concurrent use.
func Listen(ctx context.Context, hear func(what string)) context.Context {
	return context.WithValue(ctx, key{}, hear)
}

// Set names the work that begins now.
func Set(ctx context.Context, what string) {
	if hear, ok := ctx.Value(key{}).(func(string)); ok {
		hear(what)
	}
}
