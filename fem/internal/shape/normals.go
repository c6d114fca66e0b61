package shape

import (
	"fmt"
	"maps"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/saddle-opt/saddle/fem/internal/element"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// normalAt returns the unit normal that points out of the cell of a facet, at the point with the weights lambda.
func normalAt(cell *element.Placement, facet mesh.Facet, lambda []float64) r3.Vec {
	cellMap := cell.MapAt(lambda)
	normal, _ := cellMap.Side(facet.Side)
	return vector(normal)
}

// nodalNormals returns, for each node of some facets, the mean of their outward normals around it, as a function
// places the cells. They count alike, whatever their sizes, so that the mean halves the angle of a corner.
func (s *Shape) nodalNormals(facets []mesh.Facet, place func(cell int) element.Placement) map[int]r3.Vec {
	normals := map[int]r3.Vec{}
	lambda := make([]float64, s.mesh.Reference.NumVertices)
	for _, facet := range facets {
		p := place(facet.Cell)
		for site := range s.mesh.SitesOn(s.element, []mesh.Facet{facet}) {
			s.element.NodeCoordinates(lambda, s.mesh.Reference, site.Local)
			normals[site.Node] = r3.Add(normals[site.Node], normalAt(&p, facet, lambda))
		}
	}
	for node, sum := range normals {
		if r3.Norm(sum) > 0 { // At the tip of a slit they cancel, and the node is then held.
			normals[node] = r3.Unit(sum)
		}
	}
	return normals
}

// oriented returns the facets of a free boundary, with those inside the mesh all seen from the same side. That is
// the side from which the boundary has its first facet between the same two regions.
func (s *Shape) oriented(facets []mesh.Facet, domain mesh.Domain) ([]mesh.Facet, error) {
	var regions []string // of each cell, found on first use
	isForward := map[[2]string]bool{}
	facets = slices.Clone(facets)
	for i, facet := range facets {
		opposite, isInterior := s.mesh.Opposite(facet)
		if !isInterior {
			continue
		}
		if regions == nil {
			regions = s.regionsByCell()
		}
		own, beyond := regions[facet.Cell], regions[opposite.Cell]
		switch {
		case own == beyond:
			return nil, fmt.Errorf("fem: %v lies inside a region; a shape is an outer boundary, or one between regions",
				domain)
		case isForward[[2]string{beyond, own}]:
			facets[i] = opposite
		default:
			isForward[[2]string{own, beyond}] = true
		}
	}
	return s.mesh.Sorted(facets), nil
}

// regionsByCell returns a text for each cell, which is the same for those in the same regions.
func (s *Shape) regionsByCell() []string {
	regions := make([]string, s.mesh.NumCells())
	for _, name := range slices.Sorted(maps.Keys(s.mesh.Regions)) {
		isIn, _ := s.cellsOf(mesh.Domain{Names: []string{name}}) // An empty region has none.
		for cell, in := range isIn {
			if in {
				regions[cell] += name + "\n"
			}
		}
	}
	return regions
}
