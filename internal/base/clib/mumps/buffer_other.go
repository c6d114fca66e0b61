//go:build cgo && !nomumps && !linux

package mumps

// Prepare must succeed before MUMPS is called. Only Linux has anything to prepare.
func Prepare() error { return nil }
