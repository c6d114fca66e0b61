package fem

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"io"
	"slices"

	"github.com/saddle-opt/saddle/fem/internal/element"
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
	file := vtuFile{
		Type:       "UnstructuredGrid",
		Version:    "1.0",
		ByteOrder:  "LittleEndian",
		HeaderType: "UInt64",
		Piece: vtuPiece{
			NumberOfPoints: len(f.Points) / f.Dim,
			NumberOfCells:  len(f.Cells) / f.PointsPerCell(),
			PointData:      f.vtuPointData(),
			Points:         newVTUArray("Float64", "Points", element.MaxDim, inSpace(f.Points, f.Dim)),
			Cells:          f.vtuCells(),
		},
	}
	if _, err := io.WriteString(w, xml.Header); err != nil {
		return err
	}
	encoder := xml.NewEncoder(w)
	encoder.Indent("", " ")
	return encoder.Encode(file)
}

// scalar is the number of components of an array that readers are to take for a scalar: it is left out.
const scalar = 0

func (f *Fields) vtuPointData() []vtuArray {
	var arrays []vtuArray
	for _, field := range f.List {
		components := field.Components
		values := field.Values
		switch components {
		case 1:
			components = scalar
		case f.Dim:
			components = element.MaxDim
			values = inSpace(values, f.Dim)
		}
		arrays = append(arrays, newVTUArray("Float64", field.Name, components, values))
	}
	return arrays
}

// vtuCells returns the points of all cells, where each cell's end among those, and each cell's type.
func (f *Fields) vtuCells() []vtuArray {
	connectivity := make([]int64, len(f.Cells))
	for k, point := range f.Cells {
		connectivity[k] = int64(point)
	}
	ends := make([]int64, len(f.Cells)/f.PointsPerCell())
	for cell := range ends {
		ends[cell] = int64((cell + 1) * f.PointsPerCell())
	}
	reference, drawn := f.cellType()
	types := slices.Repeat([]uint8{drawn.VTKType(reference)}, len(ends))
	return []vtuArray{
		newVTUArray("Int64", "connectivity", scalar, connectivity),
		newVTUArray("Int64", "offsets", scalar, ends),
		newVTUArray("UInt8", "types", scalar, types),
	}
}

// newVTUArray encodes the number of bytes, and then the bytes, in one run of base 64.
func newVTUArray[T uint8 | int64 | float64](kind, name string, components int, values []T) vtuArray {
	data := binary.LittleEndian.AppendUint64(nil, uint64(binary.Size(values)))
	data, _ = binary.Append(data, binary.LittleEndian, values) // the types have a fixed size
	return vtuArray{
		Type:               kind,
		Name:               name,
		NumberOfComponents: components,
		Format:             "binary",
		Data:               base64.StdEncoding.EncodeToString(data),
	}
}

// inSpace pads vectors with zeros to three components.
func inSpace(vectors []float64, dim int) []float64 {
	padded := make([]float64, len(vectors)/dim*element.MaxDim)
	for k, v := range vectors {
		padded[k/dim*element.MaxDim+k%dim] = v
	}
	return padded
}
