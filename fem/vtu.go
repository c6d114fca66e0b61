package fem

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"io"
	"slices"
)

// The elements of a VTU file.
type (
	vtuFile struct {
		XMLName    xml.Name `xml:"VTKFile"`
		Type       string   `xml:"type,attr"`
		Version    string   `xml:"version,attr"`
		ByteOrder  string   `xml:"byte_order,attr"`
		HeaderType string   `xml:"header_type,attr"`
		Piece      vtuPiece `xml:"UnstructuredGrid>Piece"`
	}
	vtuPiece struct {
		NumberOfPoints int        `xml:",attr"`
		NumberOfCells  int        `xml:",attr"`
		PointData      []vtuArray `xml:"PointData>DataArray"`
		Points         vtuArray   `xml:"Points>DataArray"`
		Cells          []vtuArray `xml:"Cells>DataArray"`
	}
	vtuArray struct {
		Type               string `xml:"type,attr"`
		Name               string `xml:",attr"`
		NumberOfComponents int    `xml:",attr,omitempty"`
		Format             string `xml:"format,attr"`
		Data               string `xml:",innerxml"`
	}
)

// WriteVTU writes the fields as an unstructured grid in VTK's XML format, which
// ParaView and meshio read. Vectors in the plane get a third component of 0.
func (f *Fields) WriteVTU(w io.Writer) error {
	if err := f.Validate(); err != nil {
		return err
	}
	piece := vtuPiece{NumberOfPoints: len(f.Points) / f.Dim, NumberOfCells: len(f.Cells) / f.PointsPerCell()}
	piece.Points = newVTUArray("Float64", "Points", maxDim, inSpace(f.Points, f.Dim))
	for _, function := range f.List {
		components, values := function.Components, function.Values
		switch components {
		case 1:
			components = 0 // which readers take for a scalar
		case f.Dim:
			components, values = maxDim, inSpace(values, f.Dim)
		}
		piece.PointData = append(piece.PointData, newVTUArray("Float64", function.Name, components, values))
	}
	connectivity, offsets := make([]int64, len(f.Cells)), make([]int64, piece.NumberOfCells)
	for k, point := range f.Cells {
		connectivity[k], offsets[k/f.PointsPerCell()] = int64(point), int64(k+1)
	}
	cellType := [...]uint8{3, 5, 10}[f.Dim-1] // line, triangle and tetrahedron
	if f.Quadratic {
		cellType = [...]uint8{21, 22, 24}[f.Dim-1]
	}
	piece.Cells = []vtuArray{
		newVTUArray("Int64", "connectivity", 0, connectivity), newVTUArray("Int64", "offsets", 0, offsets),
		newVTUArray("UInt8", "types", 0, slices.Repeat([]uint8{cellType}, piece.NumberOfCells)),
	}
	if _, err := io.WriteString(w, xml.Header); err != nil {
		return err
	}
	encoder := xml.NewEncoder(w)
	encoder.Indent("", " ")
	return encoder.Encode(vtuFile{Type: "UnstructuredGrid", Version: "1.0", ByteOrder: "LittleEndian", HeaderType: "UInt64", Piece: piece})
}

// newVTUArray encodes the number of bytes, and then the bytes, in one run of base 64.
func newVTUArray[T uint8 | int64 | float64](kind, name string, components int, values []T) vtuArray {
	data := binary.LittleEndian.AppendUint64(nil, uint64(binary.Size(values)))
	data, _ = binary.Append(data, binary.LittleEndian, values) // the types have a fixed size
	return vtuArray{kind, name, components, "binary", base64.StdEncoding.EncodeToString(data)}
}

// inSpace pads vectors with zeros to three components.
func inSpace(vectors []float64, dim int) []float64 {
	padded := make([]float64, len(vectors)/dim*maxDim)
	for k, v := range vectors {
		padded[k/dim*maxDim+k%dim] = v
	}
	return padded
}
