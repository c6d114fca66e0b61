package precond

import (
	"fmt"
	"math"
)

// A triangle holds the off-diagonal entries of a factor, by rows.
type triangle struct {
	start  []int
	index  []int32
	values []float64
}

func newTriangle(n, capacity int) triangle {
	return triangle{make([]int, 1, n+1), make([]int32, 0, capacity), make([]float64, 0, capacity)}
}

func (t *triangle) add(j int32, v float64) {
	t.index, t.values = append(t.index, j), append(t.values, v)
}
func (t *triangle) endRow() { t.start = append(t.start, len(t.index)) }

func (t *triangle) row(i int) ([]int32, []float64) {
	return t.index[t.start[i]:t.start[i+1]], t.values[t.start[i]:t.start[i+1]]
}

func (t *triangle) dot(i int, x []float64) (sum float64) {
	index, values := t.row(i)
	for k, j := range index {
		sum += values[k] * x[j]
	}
	return sum
}

func (t *triangle) subtract(i int, scale float64, x []float64) {
	index, values := t.row(i)
	for k, j := range index {
		x[j] -= scale * values[k]
	}
}

// factors are L·U ≈ P·R·A·C·Q, for permutations P, Q and diagonal scalings R, C.
type factors struct {
	lower, upper triangle
	inverse      []float64 // of the diagonal of U
	// rows and cols give the original index at each position, and the scales
	// are by original index. All four are nil for the identity.
	rows, cols           []int32
	rowScales, colScales []float64
	work                 []float64
}

func (f *factors) Dims() (rows, cols int) { return len(f.inverse), len(f.inverse) }

func (f *factors) Apply(dst, x []float64) error {
	y, err := f.enter(dst, x, f.rows, f.rowScales)
	for i := range y {
		y[i] -= f.lower.dot(i, y)
	}
	for i := len(y) - 1; i >= 0; i-- {
		y[i] = (y[i] - f.upper.dot(i, y)) * f.inverse[i]
	}
	leave(dst, y, f.cols, f.colScales)
	return err
}

func (f *factors) ApplyTrans(dst, x []float64) error {
	y, err := f.enter(dst, x, f.cols, f.colScales)
	for i := range y {
		y[i] *= f.inverse[i]
		f.upper.subtract(i, y[i], y)
	}
	for i := len(y) - 1; i >= 0; i-- {
		f.lower.subtract(i, y[i], y)
	}
	leave(dst, y, f.rows, f.rowScales)
	return err
}

// enter returns x in the factors' order, in a vector that may be overwritten.
func (f *factors) enter(dst, x []float64, order []int32, scales []float64) ([]float64, error) {
	if n := len(f.inverse); len(dst) != n || len(x) != n {
		return nil, fmt.Errorf("precond: vectors of lengths %d and %d for a matrix of size %d", len(dst), len(x), n)
	}
	if order == nil {
		return dst[:copy(dst, x)], nil
	}
	for k, i := range order {
		f.work[k] = scales[i] * x[i]
	}
	return f.work, nil
}

func leave(dst, y []float64, order []int32, scales []float64) {
	for k := 0; order != nil && k < len(y); k++ {
		dst[order[k]] = scales[order[k]] * y[k]
	}
}

// safePivot moves a pivot to at least floor away from zero.
func safePivot(pivot, floor float64) float64 {
	if math.Abs(pivot) > floor {
		return pivot
	}
	return math.Copysign(floor, pivot)
}
