package fem_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/fem/internal/gmsh"
	"github.com/saddle-opt/saddle/fem/internal/mesh"
	"github.com/saddle-opt/saddle/fem/internal/vtu"
	"github.com/saddle-opt/saddle/sparse"
)

func FuzzGmsh(f *testing.F) { fuzzMesh(f, "*.msh", gmsh.Parse) }

func FuzzVTUMesh(f *testing.F) {
	f.Add([]byte(pixels))
	fuzzMesh(f, "*.vtu", vtu.ParseMesh)
}

// fuzzMesh checks that any mesh that is accepted can be written, and refined.
func fuzzMesh(f *testing.F, pattern string, parse mesh.Parser) {
	for _, folder := range []string{"testdata", "testdata/*"} {
		for _, path := range must(filepath.Glob(filepath.Join(folder, pattern))) {
			data := must(os.ReadFile(path))
			f.Add(data)
			f.Add(data[:len(data)*2/3])
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		coarse, err := mesh.Parse(data, parse)
		if err != nil {
			return
		}
		var text bytes.Buffer
		if coarse.WriteGmsh(&text) == nil { // A name may have quotes.
			file, err := gmsh.Parse(text.Bytes())
			if err != nil || file.Elements[coarse.Dim()].Len() != coarse.NumCells() {
				t.Errorf("%d cells are not read back: %v", coarse.NumCells(), err)
			}
		}
		fine, err := coarse.Refine()
		if err != nil {
			return // a nearly degenerate cell may have a degenerate child
		}
		for name, facets := range coarse.Boundaries {
			if len(fine.Boundaries[name]) != len(facets)<<(coarse.Dim()-1) {
				t.Errorf("%d facets of %q became %d", len(facets), name, len(fine.Boundaries[name]))
			}
		}
	})
}

// fuzzData checks that a file gives an error, or data that are finite.
func fuzzData(f *testing.F, name string) {
	mesh := cube(2, 1)
	f.Fuzz(func(t *testing.T, data []byte) {
		file := fem.DataFile{Path: writeFile(t, name, string(data)), Name: "f"}
		if largest, err := integrateData(mesh, file, "at(d[0], 0, 0)"); err == nil && math.IsNaN(largest) {
			t.Error("the data are NaN")
		}
	})
}

func FuzzCSV(f *testing.F) {
	f.Add([]byte("x,y,f\n0,0,1\n1,0.5,2\n0.2,1,3\n"))
	f.Add([]byte("title\r\nX (m);Y;\"f\"\r\n0,5;1;1.234,5\r\n;;\r\n0;1;2"))
	fuzzData(f, "data.csv")
}

func FuzzVTU(f *testing.F) {
	for _, path := range must(filepath.Glob("testdata/*.vtu")) {
		data := must(os.ReadFile(path))
		f.Add(data)
		f.Add(data[:len(data)*9/10])
	}
	fuzzData(f, "data.vtu")
}

// FuzzFormula checks that any text is refused with a message, or gives a system that can be evaluated.
func FuzzFormula(f *testing.F) {
	for _, text := range []string{
		"k*dot(grad(T), grad(v))*dx(near, degree=3) = at(v, 0.5, 0.5)*q[1]",
		"inner(sym(grad(u)), grad(w))*dx + across(T)*dot(normal, w)*dS - curl(u)*v*ds('left')",
		"1 <= sqrt(T^2*dx) / (1*ds) - det(inv(I + outer(q, q))) <= 2",
		"u = [if(not x > 0.5 and y != 1, -x**2, 1e-3), max(0, y)] on left, near # note",
	} {
		for statement := range 5 {
			f.Add(text, uint8(statement))
		}
	}
	mesh := cube(2, 1)
	f.Fuzz(func(t *testing.T, text string, statement uint8) {
		form, formulas := allKinds(mesh)
		formulas.Equation("(T*v + dot(u, w))*dx")
		output := func(text string) { formulas.Output("out", text) }
		statements := []func(string){formulas.Equation, formulas.Fix, formulas.Minimize, formulas.Constrain, output}
		statements[int(statement)%len(statements)](text)
		system, err := form.Discretize(mesh)
		if err != nil {
			_ = err.Error() // which cuts the line out of the text
			return
		}
		y, u, err := system.Start()
		check(t, err)
		_, _, constraints := system.Dims()
		check(t, system.Residual(make([]float64, len(y)), y, u))
		check(t, system.Hessian(new(sparse.CSR), y, u, slices.Repeat([]float64{1}, 1+constraints), y))
		must(system.NamedOutputs(y, u))
		must(system.Fields(y, u))
	})
}
