// Package linalg has the small pieces of linear algebra that several layers share: checks
// of the matrices that come from a user's code, and the geometry of a trust region.
package linalg

import (
	"fmt"
	"math"
	"reflect"
)

// CheckDims returns an error that names a, unless it has the given size.
func CheckDims(name string, a interface{ Dims() (rows, cols int) }, rows, cols int) error {
	if v := reflect.ValueOf(a); a == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return fmt.Errorf("the %s is nil", name)
	}
	if r, c := a.Dims(); r != rows || c != cols {
		return fmt.Errorf("the %s is %d×%d, where %d×%d is needed", name, r, c, rows, cols)
	}
	return nil
}

// A Matrix is a *sparse.CSR.
type Matrix interface {
	Dims() (rows, cols int)
	Values() []float64
}

// Fill calls a user's function that sets dst, and checks that it has, to the given
// size. Values left from an earlier call would otherwise pass for new ones.
func Fill[M Matrix](name string, dst M, rows, cols int, set func(dst M, y, u []float64) error, y, u []float64) error {
	if values := dst.Values(); len(values) > 0 {
		values[0] = math.NaN()
	}
	if err := set(dst, y, u); err != nil {
		return err
	}
	if values := dst.Values(); len(values) > 0 && math.IsNaN(values[0]) {
		return fmt.Errorf("the %s has NaN, or was not written", name)
	}
	return CheckDims(name, dst, rows, cols)
}
