package diffusion

import "math"

// A Grid is the unit cube cut into M³ cells, with values at their centres.
type Grid struct{ M int }

// Cells returns M³.
func (g Grid) Cells() int { return g.M * g.M * g.M }

// Sample returns a function's values at the centres.
func (g Grid) Sample(f func(x [3]float64) float64) []float64 {
	values := make([]float64, g.Cells())
	for i := range values {
		center := func(k int) float64 { return (float64(k%g.M) + 0.5) / float64(g.M) }
		values[i] = f([3]float64{center(i), center(i / g.M), center(i / (g.M * g.M))})
	}
	return values
}

// Bump returns exp(−sharpness·|x − (c, c, c)|²).
func Bump(x [3]float64, c, sharpness float64) float64 {
	return math.Exp(-sharpness * ((x[0]-c)*(x[0]-c) + (x[1]-c)*(x[1]-c) + (x[2]-c)*(x[2]-c)))
}

// eachFace visits the pairs of neighboring cells.
func (g Grid) eachFace(do func(a, b int)) {
	for a := range g.Cells() {
		for stride := 1; stride < g.Cells(); stride *= g.M {
			if a/stride%g.M+1 < g.M {
				do(a, a+stride)
			}
		}
	}
}

// A sensor interpolates trilinearly between eight cells.
type sensor struct {
	cells   [8]int
	weights [8]float64
}

// sensors returns those at the 64 points with coordinates 0.2, 0.4, 0.6 and 0.8.
func (g Grid) sensors() []sensor {
	sensors := make([]sensor, 64)
	for k := range sensors {
		for corner := range 8 {
			cell, weight, stride := 0, 1.0, 1
			for d := range 3 {
				at := 0.2*float64(1+k>>(2*d)&3)*float64(g.M) - 0.5
				below, up := math.Floor(at), corner>>d&1
				cell, weight, stride = cell+stride*(int(below)+up), weight*(1-math.Abs(at-below-float64(up))), stride*g.M
			}
			sensors[k].cells[corner], sensors[k].weights[corner] = cell, weight
		}
	}
	return sensors
}

func (s *sensor) read(y []float64) (value float64) {
	for k, cell := range s.cells {
		value += s.weights[k] * y[cell]
	}
	return value
}
