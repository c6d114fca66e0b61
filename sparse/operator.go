package sparse

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/memory"
)

// An Operator is a linear map known by its products. A product may be
// expensive, and may fail. dst and x never overlap.
//
// An operator that can form its matrix faster than column by column also has
// the method DenseTo(dst *mat.Dense) error, which [ToDense] then uses.
type Operator interface {
	Dims() (rows, cols int)
	// Apply sets dst = A·x.
	Apply(dst, x []float64) error
	// ApplyTrans sets dst = Aᵀx.
	ApplyTrans(dst, x []float64) error
}

// ToDense returns the matrix of a, which is empty if a has no rows or columns.
func ToDense(a Operator) (*mat.Dense, error) {
	rows, cols := a.Dims()
	if rows == 0 || cols == 0 {
		return &mat.Dense{}, nil
	}
	dst := mat.NewDense(rows, cols, nil)
	if a, ok := a.(interface{ DenseTo(dst *mat.Dense) error }); ok {
		return dst, a.DenseTo(dst)
	}
	apply, store, count, length := a.Apply, dst.SetCol, cols, rows
	if rows < cols {
		apply, store, count, length = a.ApplyTrans, dst.SetRow, rows, cols
	}
	unit, image := make([]float64, count), make([]float64, length)
	for k := range count {
		unit[k] = 1
		for i := range image {
			image[i] = math.NaN() // which shows what a product fails to write
		}
		if err := apply(image, unit); err != nil {
			return nil, err
		}
		unit[k] = 0
		store(k, image)
	}
	return dst, nil
}

// Dense returns a matrix of the given size that stores every entry, using
// values in row-major order without copying. Nil values mean zeros.
func Dense(rows, cols int, values []float64) (*CSR, error) {
	if rows < 0 || cols < 0 {
		return nil, fmt.Errorf("sparse: negative size %d×%d", rows, cols)
	}
	start, index := make([]int, rows+1), make([]int, rows*cols)
	for i := range rows {
		start[i+1] = (i + 1) * cols
		for j := range cols {
			index[i*cols+j] = j
		}
	}
	return NewCSR(rows, cols, start, index, values)
}

// ToCSR returns a itself if it is a *CSR, and otherwise its full matrix.
func ToCSR(a Operator) (*CSR, error) {
	if a, ok := a.(*CSR); ok {
		return a, nil
	}
	rows, cols := a.Dims()
	if bytes := 16 * float64(rows) * float64(cols); bytes > 1<<27 {
		if err := memory.Check("sparse: the matrix of an operator", bytes); err != nil {
			return nil, err
		}
	}
	dense, err := ToDense(a)
	if err != nil {
		return nil, err
	}
	return Dense(rows, cols, dense.RawMatrix().Data)
}

// Products is an [Operator] made of functions.
type Products struct {
	Rows, Cols int
	// Mul sets dst = A·x.
	Mul func(dst, x []float64) error
	// MulTrans sets dst = Aᵀx. It may be nil if A is symmetric.
	MulTrans func(dst, x []float64) error
}

// Dims implements [Operator].
func (p Products) Dims() (rows, cols int) { return p.Rows, p.Cols }

// Apply implements [Operator].
func (p Products) Apply(dst, x []float64) error { return call(p.Mul, p.Rows, p.Cols, dst, x) }

// ApplyTrans implements [Operator].
func (p Products) ApplyTrans(dst, x []float64) error {
	if p.MulTrans == nil && p.Rows == p.Cols {
		return p.Apply(dst, x)
	}
	return call(p.MulTrans, p.Cols, p.Rows, dst, x)
}

func call(product func(dst, x []float64) error, rows, cols int, dst, x []float64) error {
	if product == nil {
		return errors.New("sparse: the operator lacks a product")
	}
	if err := checkProduct(rows, cols, dst, x); err != nil {
		return err
	}
	return product(dst, x)
}

// Transposed returns the operator Aᵀ.
func Transposed(a Operator) Operator {
	rows, cols := a.Dims()
	return Products{Rows: cols, Cols: rows, Mul: a.ApplyTrans, MulTrans: a.Apply}
}
