package work

import "context"

type listenerKey struct{}

// Listen returns a context in which [Announce] calls hear, which must be safe for
// concurrent use. Like a trace, it only watches: no computation depends on it.
func Listen(ctx context.Context, hear func(what string)) context.Context {
	return context.WithValue(ctx, listenerKey{}, hear)
}

// Announce names the work that begins now. The empty name ends it.
func Announce(ctx context.Context, what string) {
	if hear, ok := ctx.Value(listenerKey{}).(func(string)); ok {
		hear(what)
	}
}
