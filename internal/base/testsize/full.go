//go:build full

package testsize

// Full is set by the build tag "full", which "make test-full" passes.
const Full = true
