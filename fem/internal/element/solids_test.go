package element

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"
)

func TestSolidsAreMeasuredAsTheirMapsAre(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, c := range []*Cell{Simplex(3), Tensor(3)} {
		var points []float64
		var vertices []int32
		for _, vertex := range random.Perm(3 * c.NumVertices) {
			points = append(points, random.Float64(), random.Float64(), random.Float64())
			vertices = append(vertices, int32(vertex))
		}
		cells := []int{2, 0}
		volumes, inverses := make([]float64, 2), make([]float64, 18)
		c.MeasureSolids(volumes, inverses, points, vertices, cells)
		for i, cell := range cells {
			j := c.EdgeJacobian(points, vertices[cell*c.NumVertices:], SameOrder())
			want := c.Map(&j)
			for k := range 9 {
				if !scalar.EqualWithinRel(inverses[2*k+i], want.Inverse[k/3][k%3], 1e-12) ||
					!scalar.EqualWithinRel(volumes[i], want.Volume, 1e-12) {
					t.Fatalf("cell %d has the volume %v and the inverses %v, want %+v", cell, volumes[i], inverses, want)
				}
			}
		}
	}
}
