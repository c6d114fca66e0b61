//go:build !cgo || nometis || nomumps

package metis

import "errors"

// IsLinked reports whether this program has the library.
const IsLinked = false

// Version returns that of the library.
func Version() string { return "" }

// Dissect needs the library.
func Dissect(_, _ []int32) ([]int32, error) { return nil, errors.ErrUnsupported }
