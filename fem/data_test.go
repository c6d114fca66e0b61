package fem_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
)

func writeFile(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// integrateData returns the value of a formula in the data d of a file.
func integrateData(mesh *fem.Mesh, file fem.DataFile, formula string) (float64, error) {
	form := fem.NewForm(mesh.Dim())
	y, v := form.Scalar("y", fem.P1)
	form.Equation(fem.Cells().Integral(y.Mul(v)))
	data, err := form.ReadData(mesh, file)
	if err != nil {
		return 0, err
	}
	form.Formulas(mesh, map[string]any{"d": data}).Output("result", formula)
	system, err := form.Discretize(mesh)
	if err != nil {
		return 0, err
	}
	state, _, _ := system.Start()
	return must(system.NamedOutputs(state, nil))[0].Values[0], nil
}

// csvOf lists a function at points.
func csvOf(points [][]float64, f func(x []float64) float64) string {
	text := strings.Join([]string{"x", "y", "z"}[:len(points[0])], ",") + ",value\n"
	for _, x := range points {
		text += strings.ReplaceAll(strings.Trim(fmt.Sprint(x), "[]"), " ", ",") + fmt.Sprintf(",%v\n", f(x))
	}
	return text
}

// cloud returns the corners of the unit cube, and random points in it.
func cloud(dim, n int) (points [][]float64) {
	random := rand.New(rand.NewPCG(3, 4))
	for i := range n {
		x := make([]float64, dim)
		for d := range x {
			x[d] = random.Float64()
			if i < 1<<dim {
				x[d] = float64(i >> d & 1)
			}
		}
		points = append(points, x)
	}
	return points
}

func TestScatteredDataAreExactIfLinearAndConvergeOtherwise(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		linear := func(x []float64) float64 { return 1e9 * (1 + x[0] - 3*x[dim-1]) }
		path := writeFile(t, "linear.csv", csvOf(cloud(dim, 40), linear))
		formula := fmt.Sprintf("(d[0]/1e9 - 1 - x + 3*%c)^2*dx", "xyz"[dim-1])
		if square := must(integrateData(cube(dim, 3), fem.DataFile{Path: path}, formula)); square > 1e-14 {
			t.Errorf("dimension %d: the squared error is %v", dim, square)
		}
	}
	errorWith := func(n int) float64 {
		path := writeFile(t, "wave.csv", csvOf(cloud(2, n), func(x []float64) float64 { return math.Sin(3*x[0] + x[1]) }))
		file := fem.DataFile{Path: path, Element: fem.P2}
		return must(integrateData(cube(2, 10), file, "sqrt((d[0] - sin(3*x + y))^2*dx)"))
	}
	if ratio := errorWith(100) / errorWith(1600); ratio < 10 { // Second order gives 16.
		t.Errorf("16 times the points cut the error by %v", ratio)
	}
}

func TestDataAlongLinesAreInterpolatedBetweenThem(t *testing.T) {
	var points [][]float64
	for line, y := range []float64{0, 0.45, 1} {
		for _, x := range fem.Subdivide(200+line, 0, 1) {
			points = append(points, []float64{x, y})
		}
	}
	path := writeFile(t, "lines.csv", csvOf(points, func(x []float64) float64 { return x[0] + 3*x[1] }))
	if square := must(integrateData(cube(2, 4), fem.DataFile{Path: path}, "(d[0] - x - 3*y)^2*dx")); square > 1e-12 {
		t.Errorf("the squared error is %v", square)
	}
}

func TestDataOnAGridAndWithJumps(t *testing.T) {
	var grid [][]float64
	for _, x := range []float64{1, 0, 0.3} {
		for _, y := range []float64{0, 0.8, 1} {
			grid = append(grid, []float64{x, y})
		}
	}
	product := writeFile(t, "grid.csv", csvOf(grid, func(x []float64) float64 { return x[0] * x[1] }))
	if got := must(integrateData(cube(2, 2), fem.DataFile{Path: product, Element: fem.P2}, "d[0]*dx")); math.Abs(got-0.25) > 1e-14 {
		t.Errorf("x·y has the integral %v", got)
	}
	jump := func(x []float64) float64 { return 1 + 999*math.Floor(x[0]+0.4) }
	path := writeFile(t, "jump.csv", csvOf(cloud(2, 60), jump))
	if got := must(integrateData(cube(2, 10), fem.DataFile{Path: path}, "(d[0] < 1 or d[0] > 1000)*dx")); got != 0 {
		t.Errorf("the data leave their range on an area of %v", got)
	}
	nearest := fem.DataFile{Path: path, Element: fem.DG0, Nearest: true}
	if got := must(integrateData(cube(2, 10), nearest, "(1 < d[0] < 1000)*dx")); got != 0 {
		t.Errorf("the nearest values are blurred on an area of %v", got)
	}
}

func TestTheColumnOfData(t *testing.T) {
	for _, c := range []struct {
		text string
		file fem.DataFile
		want float64
	}{
		{"x,y,rho,value\n0,0,1,2", fem.DataFile{Name: "Rho"}, 1},
		{"x,y,t,value\n0,0,60,2", fem.DataFile{Name: "T"}, 2},
		{"x,y,z\n0,0,0\n1,0,2\n0,1,0\n1,1,2", fem.DataFile{}, 1},
		{"x,y,a,value\n0,0,1,2", fem.DataFile{Name: "Y"}, 2}, // and not the coordinate
		{"x,y,Y,value\n0,0,1,2", fem.DataFile{Name: "Y"}, 1},
		{"x,y,z,k\n0,0,0,3", fem.DataFile{}, 3},
		{"x,y,a,b\n0,0,1,2", fem.DataFile{Columns: []string{"b", "a"}}, 3},
		{"x,y,value\n9,9,4", fem.DataFile{AllowOutside: true}, 4},
		{"x,y,value\n1.00001,0,4", fem.DataFile{}, 4},
	} {
		c.file.Path = writeFile(t, "d.csv", c.text)
		if got, err := integrateData(cube(2, 1), c.file, "sum(d)*dx"); err != nil || math.Abs(got-c.want) > 1e-14 {
			t.Errorf("%q gives %v and %v, want %v", c.text, got, err, c.want)
		}
	}
}

func TestMistakesInDataNameTheirRow(t *testing.T) {
	lShape := must(fem.Grid(func(x []float64) bool { return x[0] < 0.5 || x[1] < 0.5 }, []float64{0, 0.5, 1}, []float64{0, 0.5, 1}))
	for text, want := range map[string]string{
		"x,y,value\n0,0,1\n\n0.7,0.7,2":   "row 4: the point [0.7 0.7] lies outside the mesh, which spans [0, 1] × [0, 1]",
		"x,y,value\n1.01,0,1":             "row 2: the point [1.01 0] lies outside",
		"x,y,value\n0,0,1\n0,1,1\n0,0,2":  "rows 2 and 4 have the same point",
		"x,y,value\n0,0,1\n0.001,0.001,2": "only a speck of the mesh",
		"x,y,first,second\n0,0,1,2":       "say which column",
		"x,y,z,sigma\n0,0,1,2\n1,0,3,2":   "say which column",
		"x,y\n0,0":                        "no values",
		"<?xml version=\"1.0\"?><VTKFile": "no line names the columns",
	} {
		_, err := integrateData(lShape, fem.DataFile{Path: writeFile(t, "d.csv", text)}, "1")
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

// The files were written by VTK 9 and by meshio. Each has f = 1 + 2x + 3y on the points of the unit square,
// and on the cells a material that is 2 left of x = 0.6 and 7 right of it.
func TestVTUFilesOfOtherPrograms(t *testing.T) {
	mesh := must(fem.Grid(nil, fem.Subdivide(2, 0, 0.6, 1), fem.Subdivide(3, 0, 1)))
	paths := must(filepath.Glob("testdata/*.vtu"))
	if len(paths) == 0 {
		t.Fatal("there are no files")
	}
	for _, path := range paths {
		square, err := integrateData(mesh, fem.DataFile{Path: path, Name: "f"}, "(d[0] - 1 - 2*x - 3*y)^2*dx")
		if err != nil || square > 1e-20 {
			t.Errorf("%s: the squared error is %v: %v", path, square, err)
		}
		total, err := integrateData(mesh, fem.DataFile{Path: path, Name: "material"}, "d[0]*dx")
		if err != nil || math.Abs(total-4) > 1e-13 {
			t.Errorf("%s: the material sums to %v: %v", path, total, err)
		}
	}
	large := must(fem.Grid(nil, []float64{0, 1000}, []float64{0, 1000}))
	if _, err := integrateData(large, fem.DataFile{Path: paths[0], Name: "f"}, "1"); !strings.Contains(fmt.Sprint(err), "do not cover") {
		t.Errorf("a mesh in other units gives %v", err)
	}
}

func TestAResultComesBackAsData(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		for _, element := range []fem.Element{fem.P2, fem.DG2} {
			form := fem.NewForm(dim)
			u, v := form.Vector("u", element)
			form.Equation(fem.Cells().Integral(u.Dot(v)))
			x := form.Position()
			for d := range u {
				form.Guess(u[d], expr.Sum(x...).Mul(x[d]))
			}
			system := must(form.Discretize(cube(dim, 1)))
			y, _, _ := system.Start()
			var file bytes.Buffer
			check(t, must(system.Fields(y, nil)).WriteVTU(&file))

			position := "[" + "x, y, z"[:3*dim-2] + "]"
			formula := strings.ReplaceAll("(d - sum(X)*X)^2*dx", "X", position)
			square, err := integrateData(cube(dim, 3), fem.DataFile{Path: writeFile(t, "r.VTU", file.String())}, formula)
			if err != nil || square > 1e-25 {
				t.Errorf("dimension %d, element %d: the squared error is %v: %v", dim, element, square, err)
			}
		}
	}
}
