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
func newBox(t *testing.T, c *element.Cell) *Mesh {
	t.Helper()
	grid := Grid
	if c.IsTensor {
		grid = TensorGrid
	}
	m, err := grid(nil, [][]float64{{0, 0.5, 2}, {0, 1, 1.5, 3}, {0, 4, 5}}[:c.Dim])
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
	for _, c := range element.Cells() {
		dim := c.Dim
		coarse := newBox(t, c)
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
					got[k] += m.Measure(part)
				}
			}
			if !floats.EqualApprox(got, measures[dim], 1e-12) {
				t.Errorf("%d cells in %dD: the measures are %v, want %v", m.NumCells(), dim, got, measures[dim])
			}
		}
	}
}

func TestBothSidesOfAFaceNumberItsVerticesAlike(t *testing.T) {
	for _, c := range element.Cells() {
		dim := c.Dim
		m := newBox(t, c)
		faces := partsOf(t, m, Domain{Kind: Faces})
		if got, want := len(faces)+len(partsOf(t, m, Domain{Kind: Boundary})), m.NumCells()*len(c.Sides); got != want {
			t.Errorf("%dD: faces and boundary have %d sides, want %d", dim, got, want)
		}
		for _, face := range faces {
			other := m.Across(face)
			for i, vertex := range m.Vertices(face.Cell) {
				isShared := m.Vertices(other.Cell)[other.Order[i]] == vertex
				if isShared != c.OnSide(i, face.Side) {
					t.Fatalf("%dD: vertex %d of %v does not match %v", dim, i, face, other)
				}
			}
		}
	}
}

// On a grid with n_d lines, P1 has Π n_d nodes and P2 has Π (2n_d − 1).
func TestSitesListEachNodeOnce(t *testing.T) {
	m := newBox(t, element.Simplex(3))
	counts := map[element.Element]int{element.P1: 3 * 4 * 3, element.P2: 5 * 7 * 5, element.DG1: 4 * m.NumCells()}
	for e, want := range counts {
		sites := m.Sites(e)
		isListed := make([]bool, m.NodeBound(e))
		for _, site := range sites {
			isListed[site.Node] = site.Node == m.Node(e, site.Cell, site.Local)
		}
		if len(sites) != want || len(isListed) != want || slices.Contains(isListed, false) {
			t.Errorf("element %d has %d sites for %d nodes, want %d", e, len(sites), len(isListed), want)
		}
	}
}

func TestLocatorFindsTheNodesOfAnotherMesh(t *testing.T) {
	for _, c := range element.Cells() {
		dim := c.Dim
		m := newBox(t, c)
		other, err := Grid(nil, [][]float64{{0, 0.7, 1.1, 2}, {0, 2.2, 3}, {0, 1, 5}}[:dim])
		if err != nil {
			t.Fatal(err)
		}
		locator := NewLocator(m)
		x := make([]float64, dim)
		lambda := make([]float64, c.NumVertices)
		for _, site := range other.Sites(element.P2) {
			other.NodePoint(x, element.P2, site.Cell, site.Local)
			cell := locator.Locate(lambda, other, site, x)
			found := make([]float64, dim)
			for i, vertex := range m.Vertices(cell) {
				floats.AddScaled(found, lambda[i], m.Point(int(vertex)))
			}
			if floats.Min(lambda) < -1e-12 || floats.Distance(found, x, math.Inf(1)) > 1e-12 {
				t.Fatalf("%v is put at %v, with the coordinates %v", x, found, lambda)
			}
		}
	}
}

// bent returns a box with its nodes moved smoothly, as a mesh of some geometry.
func bent(t *testing.T, c *element.Cell, geometry element.Element) *Mesh {
	t.Helper()
	box := newBox(t, c)
	input := Input{Reference: c, Geometry: geometry, Points: box.nodePoints()}
	for x := range slices.Chunk(input.Points, c.Dim) {
		x[0] += 0.1 * x[0] * math.Sin(floats.Sum(x)/2)
	}
	for cell := range box.NumCells() {
		for local := range geometry.NumNodes(c) {
			input.Nodes = append(input.Nodes, box.Node(element.P2, cell, local))
		}
	}
	m, err := Build(input)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// A node is found in the meshes two levels above and below its own, through the parents and by a search.
func TestNestedMeshesShareTheirPoints(t *testing.T) {
	for _, c := range element.Cells() {
		for _, geometry := range []element.Element{element.P1, element.P2} {
			coarse := bent(t, c, geometry)
			if coarse.Geometry() != geometry || coarse.IsAllAffine() != (geometry == element.P1 && !c.IsTensor) {
				t.Fatalf("a bent %s of degree %d has the geometry %d", c.Name, geometry, coarse.Geometry())
			}
			levels, err := coarse.Refinements(2)
			if err != nil {
				t.Fatal(err)
			}
			checkNodesIn(t, coarse, levels[0], element.P2)
			checkNodesIn(t, levels[0], coarse, element.P2)
			checkNodesIn(t, levels[0], coarse, element.DG0)
		}
	}
}

func checkNodesIn(t *testing.T, m, other *Mesh, e element.Element) {
	t.Helper()
	x, found := make([]float64, m.dim), make([]float64, m.dim)
	lambda := make([]float64, m.verticesPerCell)
	sites := other.Sites(e)
	for k := 0; k < len(sites); k += 1 + len(sites)/500 {
		site := sites[k]
		other.NodePoint(x, e, site.Cell, site.Local)
		check := func(cell int) {
			m.Position(found, cell, lambda)
			if m.Reference.LeastDepth(lambda) < -1e-9 || floats.Distance(found, x, 2) > 1e-9 {
				t.Fatalf("%s: %v is put at %v, with the weights %v", m.Reference.Name, x, found, lambda)
			}
		}
		check(m.LocateNode(0, lambda, other, e, site))
		cell, _ := m.Locator().Find(lambda, x)
		check(cell)
	}
}

// A refined mesh takes its exterior from its parent, and finds its neighbors later.
func TestARefinedMeshIsConnectedAsANewOneIs(t *testing.T) {
	for _, c := range element.Cells() {
		fine, err := newBox(t, c).Refine()
		if err != nil {
			t.Fatal(err)
		}
		var fresh Mesh
		fresh.Reference = c
		fresh.setNeighbors(fine.neighbors())
		if !slices.Equal(fine.exterior, fresh.exterior) {
			t.Errorf("%s: %d facets are inherited, and %d found", c.Name, len(fine.exterior), len(fresh.exterior))
		}
	}
}

// Their assembly is cheaper. The lines are no binary fractions, so that midpoints are rounded.
func TestRefinedGridsStayAffine(t *testing.T) {
	lines := []float64{100.1, 100.3, 100.7}
	m, err := TensorGrid(nil, [][]float64{lines, {0, 1e-3 / 3}, lines})
	if err != nil {
		t.Fatal(err)
	}
	levels, err := m.Refinements(3)
	if err != nil || !levels[0].IsAllAffine() {
		t.Errorf("got %v, or bent cells", err)
	}
}

// The hub of this fan has more facets than are compared without sorting.
func TestAFanFindsItsNeighbors(t *testing.T) {
	const spokes = 3 * mostUnsorted
	var points []float64
	var cells []int
	for k := range spokes {
		sine, cosine := math.Sincos(2 * math.Pi * float64(k) / spokes)
		points = append(points, cosine, sine)
		cells = append(cells, k, (k+1)%spokes, spokes)
	}
	m, err := New(2, append(points, 0, 0), cells)
	if err != nil || len(m.exterior) != spokes {
		t.Fatalf("got %v, or the wrong boundary", err)
	}
}

// BenchmarkRefine makes the 6.7 million tetrahedra of a problem with a million unknowns.
func BenchmarkRefine(b *testing.B) {
	lines := floats.Span(make([]float64, 14), 0, 1)
	for b.Loop() {
		m, err := Grid(nil, [][]float64{lines, lines, lines})
		if err != nil {
			b.Fatal(err)
		}
		if _, err := m.Refinements(3); err != nil {
			b.Fatal(err)
		}
	}
}
