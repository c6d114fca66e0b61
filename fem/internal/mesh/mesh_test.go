package mesh

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/element"
)

// newBox returns an uneven mesh of [0, 2] × [0, 3] × [0, 5], or of its first axes. The region
// "low" is where x < 0.5, and the boundary "end" is at x = 2.
func newBox(t *testing.T, dim int) *Mesh {
	t.Helper()
	m, err := Grid(nil, [][]float64{{0, 0.5, 2}, {0, 1, 1.5, 3}, {0, 4, 5}}[:dim])
	if err != nil {
		t.Fatal(err)
	}
	m.MarkRegion("low", func(x []float64) bool { return x[0] < 0.5 })
	m.MarkBoundary("end", func(x []float64) bool { return x[0] > 1.999 })
	return m
}

func partsOf(t *testing.T, m *Mesh, d Domain) []Facet {
	t.Helper()
	parts, err := m.Parts(d)
	if err != nil {
		t.Fatal(err)
	}
	return parts
}

func TestDomainsKeepTheirMeasuresUnderRefinement(t *testing.T) {
	domains := []Domain{
		{},
		{Names: []string{"low", "low"}},
		{Kind: Boundary},
		{Kind: Boundary, Names: []string{"end"}},
	}
	measures := [][]float64{1: {2, 0.5, 2, 1}, 2: {6, 1.5, 10, 3}, 3: {30, 7.5, 62, 15}}
	for dim := 1; dim <= element.MaxDim; dim++ {
		coarse := newBox(t, dim)
		levels, err := coarse.Refinements(2)
		if err != nil {
			t.Fatal(err)
		}
		if got, want := levels[0].NumCells(), coarse.NumCells()<<(2*dim); got != want {
			t.Errorf("the finest level has %d cells, want %d", got, want)
		}
		for _, m := range append(levels, coarse) {
			got := make([]float64, len(domains))
			for k, d := range domains {
				for _, part := range partsOf(t, m, d) {
					cellMap := m.Map(OwnFrame(part.Cell))
					_, measure := cellMap.Side(part.Side)
					got[k] += measure
				}
			}
			if !floats.EqualApprox(got, measures[dim], 1e-12) {
				t.Errorf("%d cells in %dD: the measures are %v, want %v", m.NumCells(), dim, got, measures[dim])
			}
		}
	}
}

func TestBothSidesOfAFaceNumberItsVerticesAlike(t *testing.T) {
	for dim := 1; dim <= element.MaxDim; dim++ {
		m := newBox(t, dim)
		faces := partsOf(t, m, Domain{Kind: Faces})
		if got, want := len(faces)+len(partsOf(t, m, Domain{Kind: Boundary})), m.NumCells()*(dim+1); got != want {
			t.Errorf("%dD: faces and boundary have %d sides, want %d", dim, got, want)
		}
		for _, face := range faces {
			other := m.Across(face)
			for i, vertex := range m.Vertices(face.Cell) {
				isShared := m.Vertices(other.Cell)[other.Order[i]] == vertex
				if isShared != (i != face.Side) {
					t.Fatalf("%dD: vertex %d of %v does not match %v", dim, i, face, other)
				}
			}
		}
	}
}

// On a grid with n_d lines, P1 has Π n_d nodes and P2 has Π (2n_d − 1).
func TestSitesListEachNodeOnce(t *testing.T) {
	m := newBox(t, 3)
	counts := map[element.Element]int{element.P1: 3 * 4 * 3, element.P2: 5 * 7 * 5, element.DG1: 4 * m.NumCells()}
	for e, want := range counts {
		sites := m.Sites(e)
		isSorted := slices.IsSortedFunc(sites, func(a, b Site) int { return a.Node - b.Node })
		if len(sites) != want || !isSorted || sites[len(sites)-1].Node >= m.NodeBound(e) {
			t.Errorf("element %d has %d sites, want %d in order and below %d", e, len(sites), want, m.NodeBound(e))
		}
	}
}

func TestLocatorFindsTheNodesOfAnotherMesh(t *testing.T) {
	for dim := 1; dim <= element.MaxDim; dim++ {
		m := newBox(t, dim)
		other, err := Grid(nil, [][]float64{{0, 0.7, 1.1, 2}, {0, 2.2, 3}, {0, 1, 5}}[:dim])
		if err != nil {
			t.Fatal(err)
		}
		locator := NewLocator(m)
		x := make([]float64, dim)
		lambda := make([]float64, dim+1)
		for _, site := range other.Sites(element.P2) {
			other.NodePoint(x, element.P2, site.Cell, site.Local)
			cell := locator.Locate(lambda, other, site, x)
			found := make([]float64, dim)
			for i, vertex := range m.Vertices(cell) {
				floats.AddScaled(found, lambda[i], m.Point(vertex))
			}
			if floats.Min(lambda) < -1e-12 || floats.Distance(found, x, math.Inf(1)) > 1e-12 {
				t.Fatalf("%v is put at %v, with the coordinates %v", x, found, lambda)
			}
		}
	}
}
