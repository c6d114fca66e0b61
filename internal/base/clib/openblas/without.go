//go:build !cgo || noopenblas

package openblas

// Describe names what is behind gonum.
func Describe() string { return "gonum, since OpenBLAS is left out" }
