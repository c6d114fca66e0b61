// Package vtu reads unstructured grids in VTK's XML format. Arrays may be text, base 64 or raw bytes,
// inline or appended, and plain or compressed with zlib. array.go decodes them, and mesh.go takes a
// grid as a mesh.
package vtu

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/saddle-opt/saddle/internal/base/diagnostic"
)

// A Grid is cells with values.
type Grid struct {
	// Points has three coordinates for each.
	Points []float64
	// Cells has the points of each, and Types has VTK's number for its kind. A Lagrange cell of order 1 or 2 has
	// that of a linear or a quadratic one.
	Cells [][]int
	Types []int

	file  *file
	piece *piece
}

// An Array has so many Components for each point, or for each cell.
type Array struct {
	Values     []float64
	Components int
	OnCells    bool
}

// The elements of a file.
type (
	file struct {
		Type       string  `xml:"type,attr"`
		Version    string  `xml:"version,attr"`
		ByteOrder  string  `xml:"byte_order,attr"`
		HeaderType string  `xml:"header_type,attr"`
		Compressor string  `xml:"compressor,attr"`
		Pieces     []piece `xml:"UnstructuredGrid>Piece"`
		Appended   struct {
			Encoding string `xml:"encoding,attr"`
		} `xml:"AppendedData"`
		// appended is what follows the underscore in that element.
		appended []byte
		// texts are those that were cut out of the arrays, and size is that of the whole file.
		texts [][]byte
		size  int
	}
	piece struct {
		Points    dataArray   `xml:"Points>DataArray"`
		Cells     []dataArray `xml:"Cells>DataArray"`
		PointData []dataArray `xml:"PointData>DataArray"`
		CellData  []dataArray `xml:"CellData>DataArray"`
	}
	dataArray struct {
		Type       string `xml:"type,attr"`
		Name       string `xml:"Name,attr"`
		Components int    `xml:"NumberOfComponents,attr"`
		Format     string `xml:"format,attr"`
		Offset     int    `xml:"offset,attr"`
		Text       []byte `xml:",chardata"`
		// CutText counts from 1 in the texts of the file.
		CutText int `xml:"cut-text,attr"`
	}
)

// Parse returns the grid in the contents of a file.
func Parse(data []byte) (*Grid, error) {
	f := &file{size: len(data)}
	// Appended bytes are no XML, so they are cut out first.
	if start := bytes.Index(data, []byte("<AppendedData")); start >= 0 {
		opening, rest, _ := bytes.Cut(data[start:], []byte(">"))
		_, f.appended, _ = bytes.Cut(rest, []byte("_"))
		data = slices.Concat(data[:start], opening, []byte("></AppendedData></VTKFile>"))
	}
	decoder := xml.NewDecoder(bytes.NewReader(f.cutTexts(data)))
	decoder.CharsetReader = func(_ string, text io.Reader) (io.Reader, error) { return text, nil }
	if err := decoder.Decode(f); err != nil {
		return nil, fmt.Errorf("it is not in VTK's XML format: %w", err)
	}
	if f.Type == "Collection" || f.Type == "PUnstructuredGrid" {
		return nil, errors.New("it only lists other files; name a .vtu file that has the whole grid")
	}
	if f.Type != "UnstructuredGrid" || len(f.Pieces) != 1 {
		return nil, errors.New("it is no unstructured grid in one piece; " +
			"in ParaView, apply Clean to Grid and save a .vtu file")
	}

	g := &Grid{file: f, piece: &f.Pieces[0]}
	var err error
	g.Points, err = f.decode(&g.piece.Points)
	if err != nil {
		return nil, err
	}
	if len(g.Points) == 0 || len(g.Points)%3 != 0 {
		return nil, fmt.Errorf("it has %d coordinates, and needs three for each point", len(g.Points))
	}
	return g, g.readCells()
}

// cutTexts returns a document without the texts with which its arrays begin, and keeps those. The decoder of XML
// would take longer over them than all the rest of the reading.
func (f *file) cutTexts(data []byte) (document []byte) {
	for {
		before, rest, found := bytes.Cut(data, []byte("<DataArray "))
		attributes, rest, _ := bytes.Cut(rest, []byte(">"))
		end := bytes.IndexByte(rest, '<')
		if !found || end < 0 {
			return append(document, data...)
		}
		text := rest[:end]
		if bytes.Count(attributes, []byte(`"`))%2 != 0 || bytes.Contains(text, []byte("&")) { // which take real parsing
			document = append(document, data[:len(data)-len(rest)]...)
			data = rest
			continue
		}
		f.texts = append(f.texts, text)
		document = fmt.Appendf(document, `%s<DataArray cut-text="%d" %s>`, before, len(f.texts), attributes)
		data = rest[end:]
	}
}

// textOf returns all the text in an array.
func (f *file) textOf(a *dataArray) []byte {
	if a.CutText < 1 || a.CutText > len(f.texts) {
		return a.Text
	}
	if len(bytes.TrimSpace(a.Text)) == 0 {
		return f.texts[a.CutText-1]
	}
	return slices.Concat(f.texts[a.CutText-1], a.Text)
}

func (g *Grid) readCells() error {
	var lists [3][]int
	for i, name := range []string{"connectivity", "offsets", "types"} {
		var err error
		lists[i], err = g.indices(name)
		if err != nil {
			return err
		}
	}
	connectivity, ends := lists[0], lists[1]
	g.Types = lists[2]
	if len(ends) != len(g.Types) {
		return fmt.Errorf("it has %d offsets and %d types of cells", len(ends), len(g.Types))
	}
	if len(connectivity) > 0 && slices.Max(connectivity) >= len(g.Points)/3 {
		return errors.New("a cell has a point that does not exist")
	}
	g.Cells = make([][]int, 0, len(ends))
	start := 0
	for i, end := range ends {
		if end <= start || end > len(connectivity) {
			return errors.New("the offsets of its cells do not fit their points")
		}
		g.Cells = append(g.Cells, connectivity[start:end])
		g.file.updateOrder(g.Types[i], g.Cells[i])
		g.Types[i] = plainType(cellType{number: g.Types[i], points: end - start})
		start = end
	}
	return nil
}

// indices returns one of the arrays that describe the cells. A cloud of points may have none.
func (g *Grid) indices(name string) ([]int, error) {
	at := indexOf(g.piece.Cells, name)
	if at < 0 {
		return nil, nil
	}
	values, err := g.file.decode(&g.piece.Cells[at])
	if err != nil {
		return nil, err
	}
	indices := make([]int, len(values))
	for i, value := range values {
		if !(0 <= value && value <= math.MaxInt32) || value != math.Trunc(value) {
			return nil, fmt.Errorf("the array %q has the entry %v", name, value)
		}
		indices[i] = int(value)
	}
	return indices, nil
}

func indexOf(arrays []dataArray, name string) int {
	return slices.IndexFunc(arrays, func(a dataArray) bool { return a.Name == name })
}

// Names returns those of the arrays on the points, and then of those on the cells.
func (g *Grid) Names() []string {
	var names []string
	for _, a := range slices.Concat(g.piece.PointData, g.piece.CellData) {
		names = append(names, a.Name)
	}
	return names
}

// Array returns the first of that name.
func (g *Grid) Array(name string) (Array, error) {
	all := slices.Concat(g.piece.PointData, g.piece.CellData)
	at := indexOf(all, name)
	if at < 0 {
		return Array{}, fmt.Errorf("there is no array %q%s", name, diagnostic.Advice(name, g.Names()))
	}
	values, err := g.file.decode(&all[at])
	if err != nil {
		return Array{}, err
	}
	array := Array{Values: values, Components: max(all[at].Components, 1), OnCells: at >= len(g.piece.PointData)}
	count := len(g.Points) / 3
	if array.OnCells {
		count = len(g.Cells)
	}
	if count == 0 || len(values)%count != 0 || len(values)/count != array.Components {
		return Array{}, fmt.Errorf("the array %q has %d values, for %d components at %d places",
			name, len(values), array.Components, count)
	}
	return array, nil
}
