package multigrid

import (
	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// This file has the arithmetic of tiles and of rows. It is written out, since the compiler unrolls no loops.

const wideArea = wide * wide

// wideTile returns the k-th of a list.
func wideTile[T kernel.Float](values []T, k int) *[wideArea]T {
	return (*[wideArea]T)(values[wideArea*k : wideArea*k+wideArea])
}

// wideSlots returns those of the j-th tile of a vector.
func wideSlots(x []float64, j int) *[wide]float64 { return (*[wide]float64)(x[wide*j : wide*j+wide]) }

// gather returns the product of a row and x.
func gather[T kernel.Float](index []int32, values []T, x []float64) (sum float64) {
	values = values[:len(index)]
	for k, j := range index {
		sum += float64(values[k]) * x[j]
	}
	return sum
}

// scatter subtracts a multiple of a row from y.
func scatter(y []float64, index []int32, values []float32, factor float64) {
	values = values[:len(index)]
	for k, j := range index {
		y[j] -= float64(values[k]) * factor
	}
}

// gatherWide returns the product of a row of wide tiles and x.
func gatherWide[T kernel.Float](index []int32, values []T, x []float64) (sum0, sum1, sum2 float64) {
	for k, j := range index {
		a, v := wideTile(values, k), wideSlots(x, int(j))
		v0, v1, v2 := v[0], v[1], v[2]
		sum0 += float64(a[0])*v0 + float64(a[1])*v1 + float64(a[2])*v2
		sum1 += float64(a[3])*v0 + float64(a[4])*v1 + float64(a[5])*v2
		sum2 += float64(a[6])*v0 + float64(a[7])*v1 + float64(a[8])*v2
	}
	return sum0, sum1, sum2
}

// scatterWide subtracts from y the product of (v0, v1, v2) and a row of wide tiles.
func scatterWide(y []float64, index []int32, values []float32, v0, v1, v2 float64) {
	for k, j := range index {
		a, w := wideTile(values, k), wideSlots(y, int(j))
		w[0] -= float64(a[0])*v0 + float64(a[3])*v1 + float64(a[6])*v2
		w[1] -= float64(a[1])*v0 + float64(a[4])*v1 + float64(a[7])*v2
		w[2] -= float64(a[2])*v0 + float64(a[5])*v1 + float64(a[8])*v2
	}
}

// addRowWide adds to r the product of a wide tile and a row of them.
func addRowWide[S, T kernel.Float](r *accumulator, factor *[wideArea]S, index []int32, values []T) {
	var f [wideArea]float64
	for k, v := range factor {
		f[k] = float64(v)
	}
	for k, j := range index {
		if r.place[j] == 0 {
			r.insert(j)
		}
		a, c := wideTile(values, k), wideTile(r.values, int(r.place[j]-1))
		v0, v1, v2 := float64(a[0]), float64(a[3]), float64(a[6])
		c[0] += f[0]*v0 + f[1]*v1 + f[2]*v2
		c[3] += f[3]*v0 + f[4]*v1 + f[5]*v2
		c[6] += f[6]*v0 + f[7]*v1 + f[8]*v2
		v0, v1, v2 = float64(a[1]), float64(a[4]), float64(a[7])
		c[1] += f[0]*v0 + f[1]*v1 + f[2]*v2
		c[4] += f[3]*v0 + f[4]*v1 + f[5]*v2
		c[7] += f[6]*v0 + f[7]*v1 + f[8]*v2
		v0, v1, v2 = float64(a[2]), float64(a[5]), float64(a[8])
		c[2] += f[0]*v0 + f[1]*v1 + f[2]*v2
		c[5] += f[3]*v0 + f[4]*v1 + f[5]*v2
		c[8] += f[6]*v0 + f[7]*v1 + f[8]*v2
	}
}

func transposeWide[T, S kernel.Float](dst *[wideArea]T, a *[wideArea]S) {
	dst[0], dst[1], dst[2] = T(a[0]), T(a[3]), T(a[6])
	dst[3], dst[4], dst[5] = T(a[1]), T(a[4]), T(a[7])
	dst[6], dst[7], dst[8] = T(a[2]), T(a[5]), T(a[8])
}

// timesWide returns the product of a wide tile, or of its transpose, and (v0, v1, v2).
func timesWide(a *[wideArea]float64, transposed bool, v0, v1, v2 float64) (w0, w1, w2 float64) {
	if transposed {
		return a[0]*v0 + a[3]*v1 + a[6]*v2, a[1]*v0 + a[4]*v1 + a[7]*v2, a[2]*v0 + a[5]*v1 + a[8]*v2
	}
	return a[0]*v0 + a[1]*v1 + a[2]*v2, a[3]*v0 + a[4]*v1 + a[5]*v2, a[6]*v0 + a[7]*v1 + a[8]*v2
}

// invert sets dst to the inverse of a tile, by Gauss-Jordan elimination. It reports whether the pivots are positive, as
// they are if the tile is positive definite.
func invert(dst, a []float64) bool {
	if len(a) == 1 {
		dst[0] = 1 / a[0]
		return a[0] > 0 && linalg.Finite(dst[0])
	}
	m := wideTile(dst, 0)
	*m = *wideTile(a, 0)
	// The inverse must not amplify the rounding of the other tiles in its row.
	const singleRounding = 0x1p-23
	for k := 0; k < wideArea; k += wide + 1 {
		m[k] *= 1 + singleRounding
	}
	for k := range wide {
		reciprocal := 1 / m[k*wide+k]
		if !(reciprocal > 0) || !linalg.Finite(reciprocal) {
			return false
		}
		m[k*wide+k] = 1
		for j := range wide {
			m[k*wide+j] *= reciprocal
		}
		for i := range wide {
			if i == k {
				continue
			}
			factor := m[i*wide+k]
			m[i*wide+k] = 0
			for j := range wide {
				m[i*wide+j] -= factor * m[k*wide+j]
			}
		}
	}
	return true
}

// fillDiagonal puts ones for the zeros on the diagonal of a tile, which belong to slots that are not in use.
func fillDiagonal(tile []float64, side int) {
	for k := 0; k < len(tile); k += side + 1 {
		if tile[k] == 0 {
			tile[k] = 1
		}
	}
}
