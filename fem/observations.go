package fem

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/table"
)

// Observations are values that were measured at points.
type Observations struct {
	// Points has the coordinates of each in turn, as the mesh has them before [Form.Move].
	Points []float64
	// Values has one for each point.
	Values []float64
	// Sigmas has the standard deviation of each value, or one for all. The default is 1.
	Sigmas []float64
	// Times has that of each value, from 0 to the end, for an unsteady form. The default is the end.
	Times []float64

	// timeMayBeLabel is set if the Times come from a column "time" that is the same in all rows. A steady form
	// ignores that.
	timeMayBeLabel bool
	// errTimes says why a column that may have the times was not read. Only an unsteady form minds.
	errTimes error
}

// Observe adds the misfit ½ Σ ((of − value)/sigma)² to the function that is minimized, or subtracts it from one
// that is maximized. The formula may use fields, controls, data, their gradients and t. Where cells meet, one that
// jumps is that of one of them. Thousands of points cost about as much as a product with a sparse matrix.
//
// The points must lie in the mesh, which is one of those that the form is for, or just beyond the chords of its
// curved boundary. On any mesh that misses a point, the nearest cell is extended.
func (f *Form) Observe(mesh *Mesh, of expr.Expr, observed Observations) {
	if err := f.observe(mesh, of, observed); err != nil {
		f.fail("in the observations: %w", err)
	}
}

// Observe is [Form.Observe] on the mesh of the formulas.
func (t *Formulas) Observe(of string, observed Observations) {
	value, at := t.scope.Value(of)
	switch {
	case len(value.Shape) > 0:
		t.calculus.record(at.Errorf("this is %s, where a scalar is needed; observe each entry on its own",
			value.Describe()))
	case value.IsValid():
		t.failAt(at, t.calculus.observe(t.calculus.mesh, value.Entries[0], observed))
	}
}

func (f *Form) observe(m *Mesh, of expr.Expr, observed Observations) error {
	if m == nil || m.Dim() != f.Dim() {
		return fmt.Errorf("the points need a mesh in %d dimensions", f.Dim())
	}
	if err := f.form.CheckPointwise(of, mesh.Point); err != nil {
		return err
	}
	if err := observed.check(&m.mesh, func(i int) string { return fmt.Sprintf("observation %d", i) }); err != nil {
		return err
	}
	times, err := f.timesOf(observed)
	if err != nil {
		return err
	}
	f.form.Observations = append(f.form.Observations, form.Observations{
		Formula: of,
		Points:  slices.Clone(observed.Points),
		Values:  slices.Clone(observed.Values),
		Sigmas:  observed.eachSigma(),
		Times:   times,
	})
	return nil
}

// timeSlack is the share of the whole time by which rounding may put an observation outside it.
const timeSlack = 1e-9

// timesOf returns a new slice with that of each value, or nil in a steady form.
func (f *Form) timesOf(o Observations) ([]float64, error) {
	end := f.form.Grid.End
	switch {
	case !f.form.IsUnsteady() && len(o.Times) > 0 && !o.timeMayBeLabel:
		return nil, errSteady(`the time of an observation, as in a column "t" or "time",`)
	case !f.form.IsUnsteady():
		return nil, nil
	case len(o.Times) == 0 && o.errTimes != nil:
		return nil, o.errTimes
	case len(o.Times) == 0:
		return slices.Repeat([]float64{end}, len(o.Values)), nil
	case len(o.Times) != len(o.Values):
		return nil, fmt.Errorf("there are %d times for %d values", len(o.Times), len(o.Values))
	}
	times := make([]float64, len(o.Times))
	for i, t := range o.Times {
		times[i] = min(max(t, 0), end)
		if !(math.Abs(t-times[i]) <= timeSlack*end) { // also if it is NaN
			return nil, fmt.Errorf("an observation has the time %v, and the problem runs from 0 to %v", t, end)
		}
	}
	return times, nil
}

// eachSigma returns a new slice with one for each value.
func (o Observations) eachSigma() []float64 {
	switch len(o.Sigmas) {
	case 0:
		return slices.Repeat([]float64{1}, len(o.Values))
	case 1:
		return slices.Repeat(o.Sigmas, len(o.Values))
	}
	return slices.Clone(o.Sigmas)
}

// check returns the first mistake. name says what an error calls an observation.
func (o Observations) check(m *mesh.Mesh, name func(i int) string) error {
	n, dim := len(o.Values), m.Dim()
	if n == 0 || len(o.Points) != n*dim || len(o.Sigmas) > 1 && len(o.Sigmas) != n {
		return fmt.Errorf("%d values, %d coordinates and %d sigmas make no observations in %d dimensions",
			n, len(o.Points), len(o.Sigmas), dim)
	}
	if i := slices.IndexFunc(o.Values, isUndefined); i >= 0 {
		return fmt.Errorf("%s: the value is %v", name(i), o.Values[i])
	}
	for i, sigma := range o.Sigmas {
		if sigma <= 0 || !linalg.Finite(sigma) {
			return fmt.Errorf("%s: sigma must be positive and finite, and is %v", name(i), sigma)
		}
	}
	if i := m.FirstOutside(o.Points); i >= 0 {
		return fmt.Errorf("%s: the point %v lies outside the mesh, which spans %s",
			name(i), o.Points[i*dim:][:dim], m.Extent())
	}
	return nil
}

// An ObservationFile is a CSV file with the columns x, y and z, as far as the mesh has those axes, one with the
// values, perhaps one called sigma, and for an unsteady form one called t or time.
// docs/observations.md describes it.
type ObservationFile struct {
	Path string
	// Column names that of the values. The default is "value", or else the only other one.
	Column string
	// Sigma is that of all values, if the file has no such column. The default is 1.
	Sigma float64
	// Decimal is the decimal mark, '.' or ','. The default is to find it.
	Decimal rune
}

// ReadObservations returns those in a file, and checks them against a mesh as [Form.Observe] does.
func ReadObservations(mesh *Mesh, file ObservationFile) (Observations, error) {
	switch {
	case mesh == nil || mesh.NumCells() == 0:
		return Observations{}, errors.New("fem: observations need a mesh")
	case file.Sigma < 0 || !linalg.Finite(file.Sigma):
		return Observations{}, fmt.Errorf("fem: sigma must be positive and finite, and is %v", file.Sigma)
	}
	if err := checkDecimal(file.Decimal); err != nil {
		return Observations{}, err
	}
	data, err := files.ReadAtMost(file.Path, table.MaxSize, errTableTooLarge)
	if err != nil {
		return Observations{}, fmt.Errorf("fem: %w", err)
	}
	observed, err := file.parse(data, &mesh.mesh)
	if err != nil {
		return Observations{}, fmt.Errorf("fem: %s: %w", file.Path, err)
	}
	return observed, nil
}

func (file ObservationFile) parse(data []byte, m *mesh.Mesh) (o Observations, err error) {
	dim := m.Dim()
	t, err := table.Parse(data, axisNames[:dim]...)
	if err != nil {
		return o, err
	}
	timeColumn := file.timeColumn(t)
	valueColumn, err := file.valueColumn(t, dim, timeColumn)
	if err != nil {
		return o, err
	}
	columns := append(slices.Clone(axisNames[:dim]), valueColumn)
	hasSigma := len(t.Others("sigma")) < len(t.Others())
	if hasSigma {
		columns = append(columns, "sigma")
	}
	if timeColumn != "" {
		columns = append(columns, timeColumn)
	}
	numbers, err := t.Numbers(file.Decimal, columns...)
	if err != nil {
		return o, err
	}

	for row := range slices.Chunk(numbers, len(columns)) {
		o.Points = append(o.Points, row[:dim]...)
	}
	o.Values = column(numbers, len(columns), dim)
	o.Sigmas = []float64{cmp.Or(file.Sigma, 1)}
	if hasSigma {
		o.Sigmas = column(numbers, len(columns), dim+1)
	}
	if timeColumn != "" {
		o.Times = column(numbers, len(columns), len(columns)-1)
		o.timeMayBeLabel = timeColumn == "time" && !t.Varies("time")
	} else if err := file.checkUnreadTimes(t, columns, o.repeatsAPoint(dim)); err != nil {
		o.errTimes = fmt.Errorf("%s: %w", file.Path, err)
	}
	return o, o.check(m, func(i int) string { return fmt.Sprintf("row %d", t.Rows[i]) })
}

// timeColumn returns the name of that, or "" if there is none. One called "time" may instead have the values, or
// a label such as a date.
func (file ObservationFile) timeColumn(t *table.Table) string {
	if slices.Contains(t.Header, "t") { // T would be a temperature.
		return "t"
	}
	if strings.EqualFold(file.Column, "time") {
		return ""
	}
	if _, err := t.Numbers(file.Decimal, "time"); err != nil && !t.Varies("time") {
		return ""
	}
	return "time"
}

// checkUnreadTimes returns an error if a table without a timeColumn seems to have times all the same. It is given
// the columns that are read.
func (file ObservationFile) checkUnreadTimes(t *table.Table, read []string, repeatsAPoint bool) error {
	unread := t.Others(read...)
	if slices.ContainsFunc(unread, func(name string) bool { return strings.EqualFold(name, "time") }) {
		_, err := t.Numbers(file.Decimal, "time")
		return err
	}
	if err := checkCapitalT(t, read...); err != nil {
		return err
	}
	if k := slices.IndexFunc(unread, t.Varies); k >= 0 && repeatsAPoint {
		return fmt.Errorf(`a point has several rows, and %q may be their time; name it "t" if it is, `+
			`and otherwise add a column "t" with the time of the end`, unread[k])
	}
	return nil
}

// repeatsAPoint reports whether two values have the same.
func (o Observations) repeatsAPoint(dim int) bool {
	seen := map[[3]float64]bool{}
	for coordinates := range slices.Chunk(o.Points, dim) {
		var point [3]float64
		copy(point[:], coordinates)
		if seen[point] {
			return true
		}
		seen[point] = true
	}
	return false
}

// valueColumn returns the name of that. It refuses coordinates that the problem lacks, since rows at different
// heights would be taken for repeated measurements.
func (file ObservationFile) valueColumn(t *table.Table, dim int, timeColumn string) (string, error) {
	name := file.Column
	isName := func(taken string) bool { return strings.EqualFold(name, taken) }
	isTime := timeColumn != "" && slices.Equal(t.Others(name), t.Others(timeColumn))
	if isTime || isName("sigma") || slices.ContainsFunc(axisNames[:dim], isName) {
		return "", fmt.Errorf("the column %q has a meaning of its own, and cannot have the values", name)
	}
	if name == "" {
		names, err := DataFile{}.columns(withoutTime(valueColumns(t, dim, "sigma"), timeColumn))
		if err != nil {
			return "", err
		}
		name = names[0]
	}
	for _, axis := range axisNames[dim:] {
		if t.Varies(axis) && !slices.Equal(t.Others(axis), t.Others(name)) {
			return "", fmt.Errorf("the column %q varies, and a mesh of dimension %d has no such axis", axis, dim)
		}
	}
	return name, nil
}

// withoutTime removes the column with the times from some. The case of a single letter has a meaning.
func withoutTime(columns []string, timeColumn string) []string {
	return slices.DeleteFunc(columns, func(name string) bool {
		return name == timeColumn || timeColumn == "time" && strings.EqualFold(name, timeColumn)
	})
}
