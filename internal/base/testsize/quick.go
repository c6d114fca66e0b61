//go:build !full

// Package testsize tells tests whether to run their slow cases.
package testsize

// Full is set by the build tag "full", which "make test-full" passes.
const Full = false
