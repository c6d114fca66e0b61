package fem

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/scattered"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/base/table"
)

// A DataFile has the values of a function in space. docs/files.md describes the formats.
type DataFile struct {
	// Path is that of a VTU file if it ends in .vtu, and otherwise of a CSV file. That has
	// the columns x, y and z, as far as the mesh has those axes. For an unsteady form, it may
	// have a column t with a few distinct times. The data are linear between those, and
	// constant before the first and after the last.
	Path string
	// Columns name the columns or arrays to read, which become the components. The default
	// is the one called Name, or else "value", or else the only one.
	Columns []string
	Name    string

	// Element is the one at whose nodes the values are interpolated. The default is P1, or
	// for a VTU file that of its cells.
	Element Element
	// Nearest takes the value of the nearest point, where the default is linear between points.
	Nearest bool
	// AllowOutside accepts points of a CSV file that lie outside the mesh or in a speck of it, and
	// a VTU file that covers only a part of it or far more. By default they are errors, since they
	// suggest other units.
	AllowOutside bool
	// Decimal is the decimal mark of a CSV file, '.' or ','. The default is to find it.
	Decimal rune
}

// dataSource is the components in a file, each ready for any mesh.
type dataSource struct {
	element    Element
	components []func(on *mesh.Mesh) form.NodalFunction
	// times, if there are several, are those at which all components are given, one time after another.
	times []float64
}

// ReadData is [Form.Data] for the values in a file, and returns their components. It checks the
// points against one of the meshes that the form is for.
func (f *Form) ReadData(mesh *Mesh, file DataFile) (expr.Vector, error) {
	if err := mesh.checkDim(f.Dim()); err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	if file.Element != 0 && !file.Element.internal().IsKnown() {
		return nil, fmt.Errorf("fem: data have the unknown element %d", file.Element)
	}
	if err := checkDecimal(file.Decimal); err != nil {
		return nil, err
	}
	read := file.readCSV
	if f.form.IsUnsteady() {
		read = file.readCSVInTime
	}
	limit, tooLarge := int64(table.MaxSize), errTableTooLarge
	if strings.EqualFold(filepath.Ext(file.Path), ".vtu") {
		read = file.readVTU
		limit, tooLarge = files.MaxSize, files.ErrTooLarge
	}
	data, err := files.ReadAtMost(file.Path, limit, tooLarge)
	if err != nil {
		return nil, fmt.Errorf("fem: %w", err)
	}
	source, err := read(data, &mesh.mesh)
	if err != nil {
		return nil, fmt.Errorf("fem: %s: %w", file.Path, err)
	}
	var components expr.Vector
	for _, on := range source.components {
		components = append(components, f.form.AddData(cmp.Or(file.Element, source.element).internal(), on))
	}
	if len(source.times) > 1 {
		return betweenTimes(f.Time(), source.times, components), nil
	}
	return components, nil
}

var errTableTooLarge = fmt.Errorf("the file is larger than %d MiB", table.MaxSize>>20)

func checkDecimal(mark rune) error {
	if !slices.Contains([]rune{0, '.', ','}, mark) {
		return fmt.Errorf("fem: a decimal mark is '.' or ',', and not %q", mark)
	}
	return nil
}

// columns returns the names to read, given all that hold values.
func (file DataFile) columns(all []string) ([]string, error) {
	if len(file.Columns) > 0 {
		return file.Columns, nil
	}
	for _, wanted := range []string{file.Name, "value"} {
		if wanted != "" && slices.Contains(all, wanted) {
			return []string{wanted}, nil
		}
		differs := func(name string) bool { return !strings.EqualFold(name, wanted) }
		alike := slices.DeleteFunc(slices.Clone(all), differs)
		// The case of a single letter has a meaning: T is a temperature, and t the time.
		if len(alike) == 1 && utf8.RuneCountInString(wanted) > 1 {
			return alike, nil
		}
	}
	switch {
	case len(all) == 1:
		return all, nil
	case len(all) == 0:
		return nil, errors.New("there are no values, only points")
	}
	return nil, fmt.Errorf(`none of %q is named "value"; say which column to read`, all)
}

const unitAdvice = "check the units, or if this is meant, set allow_outside (in Go, AllowOutside)"

var axisNames = []string{"x", "y", "z"}

// valueColumns returns those that can hold values, but for some. An axis that the mesh lacks can, as for heights,
// unless it is the same in all rows.
func valueColumns(t *table.Table, dim int, except ...string) []string {
	flatAxes := slices.DeleteFunc(slices.Clone(axisNames[dim:]), t.Varies)
	return t.Others(slices.Concat(axisNames[:dim], flatAxes, except)...)
}

func (file DataFile) readCSV(data []byte, m *mesh.Mesh) (dataSource, error) {
	return file.readTable(data, m, false)
}

func (file DataFile) readCSVInTime(data []byte, m *mesh.Mesh) (dataSource, error) {
	return file.readTable(data, m, true)
}

// readTable reads a CSV file, in which an unsteady form looks for a column with times.
func (file DataFile) readTable(data []byte, m *mesh.Mesh, isUnsteady bool) (dataSource, error) {
	dim := m.Dim()
	t, err := table.Parse(data, axisNames[:dim]...)
	if err != nil {
		return dataSource{}, err
	}
	var timeColumn string
	if isUnsteady {
		timeColumn = file.timeColumn(t)
	}
	columns, err := file.columns(withoutTime(valueColumns(t, dim), timeColumn))
	if err != nil {
		return dataSource{}, err
	}
	if isUnsteady && timeColumn == "" {
		if err := checkCapitalT(t, columns...); err != nil {
			return dataSource{}, err
		}
	}
	names := slices.Concat(axisNames[:dim], columns)
	if timeColumn != "" {
		names = append(names, timeColumn)
	}
	numbers, err := t.Numbers(file.Decimal, names...)
	if err != nil {
		return dataSource{}, err
	}
	timeOfRow := make([]float64, len(t.Rows))
	if timeColumn != "" {
		timeOfRow = column(numbers, len(names), len(names)-1)
	}
	times, rowsAt, err := rowsByTime(timeOfRow)
	if err != nil {
		return dataSource{}, err
	}

	source := dataSource{element: P1, times: times}
	for k, rows := range rowsAt {
		var points pointValues
		for _, i := range rows {
			row := numbers[i*len(names):]
			points.rows = append(points.rows, t.Rows[i])
			points.coordinates = append(points.coordinates, row[:dim]...)
			points.values = append(points.values, row[dim:][:len(columns)]...)
		}
		atOneTime, err := file.interpolateRows(points, m)
		if errors.Is(err, errSamePoint) && !isUnsteady && file.timeColumn(t) != "" {
			err = fmt.Errorf("%w; %w", err, errSteady("a column of times"))
		}
		if err != nil && len(times) > 1 {
			err = fmt.Errorf("at t = %v: %w", times[k], err)
		}
		if err != nil {
			return dataSource{}, err
		}
		source.components = append(source.components, atOneTime.components...)
	}
	return source, nil
}

// pointValues are some rows of a table, with their numbers in the file.
type pointValues struct {
	rows                []int
	coordinates, values []float64
}

var errSamePoint = errors.New("the same point, and different values")

// interpolateRows checks points against a mesh, and returns the source with their values.
func (file DataFile) interpolateRows(points pointValues, m *mesh.Mesh) (dataSource, error) {
	dim := m.Dim()
	lambda := make([]float64, m.Reference.NumVertices)
	for i := 0; i < len(points.rows) && !file.AllowOutside; i++ {
		x := points.coordinates[i*dim:][:dim]
		if _, isInside := m.Locator().Find(lambda, x); !isInside {
			return dataSource{}, fmt.Errorf("row %d: the point %v lies outside the mesh, which spans %s; %s",
				points.rows[i], x, m.Extent(), unitAdvice)
		}
	}
	if _, hasSameUnit := m.CompareBox(points.coordinates); !file.AllowOutside && !hasSameUnit {
		return dataSource{}, fmt.Errorf("its points cover only a speck of the mesh, which spans %s; %s",
			m.Extent(), unitAdvice)
	}
	source, err := interpolatePoints(dim, points.coordinates, points.values, file.Nearest)
	if conflict := new(scattered.Conflict); errors.As(err, &conflict) {
		first, second := points.rows[conflict.First], points.rows[conflict.Second]
		err = fmt.Errorf("rows %d and %d have %w", first, second, errSamePoint)
	}
	return source, err
}

// interpolatePoints returns the source with values at points. Both are listed point by point.
func interpolatePoints(dim int, coordinates, values []float64, nearest bool) (dataSource, error) {
	source := dataSource{element: P1}
	width := len(values) / (len(coordinates) / dim)
	for c := range width {
		function, err := scattered.New(dim, coordinates, column(values, width, c), nearest)
		if err != nil {
			return source, err
		}
		source.components = append(source.components, onAnyMesh(function))
	}
	return source, nil
}

// column returns one of a table that is stored in rows.
func column(table []float64, width, c int) []float64 {
	var values []float64
	for row := range slices.Chunk(table, width) {
		values = append(values, row[c])
	}
	return values
}
