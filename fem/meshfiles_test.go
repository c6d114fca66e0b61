package fem_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
)

// integralOn returns that of a formula on a mesh.
func integralOn(mesh *fem.Mesh, formula string) (float64, error) {
	form := fem.NewForm(mesh.Dim())
	u, v := form.Scalar("u", fem.P1)
	form.Equation(fem.Cells().Integral(u.Mul(v)))
	form.Formulas(mesh, nil).Output("integral", formula)
	system, err := form.Discretize(mesh)
	if err != nil {
		return 0, err
	}
	states, _, _ := system.Dims()
	outputs, err := system.NamedOutputs(make([]float64, states), nil)
	if err != nil {
		return 0, err
	}
	return outputs[0].Values[0], nil
}

// checkIntegrals compares those of formulas with their values, up to a relative error.
func checkIntegrals(t *testing.T, name string, mesh *fem.Mesh, want map[string]float64, tolerance float64) {
	t.Helper()
	for formula, value := range want {
		if got, err := integralOn(mesh, formula); !(math.Abs(got/value-1) <= tolerance) {
			t.Errorf("%s: %s is %v, want %v; %v", name, formula, got, value, err)
		}
	}
}

// checkWarnings checks that a mesh has one for each text, and no others.
func checkWarnings(t *testing.T, name string, mesh *fem.Mesh, want ...string) {
	t.Helper()
	if got := mesh.Warnings(); !slices.EqualFunc(got, want, strings.Contains) {
		t.Errorf("%s: the warnings are %q, want %q", name, got, want)
	}
}

// rewritten returns a mesh after it was written and read.
func rewritten(t *testing.T, mesh *fem.Mesh) *fem.Mesh {
	t.Helper()
	var text bytes.Buffer
	check(t, mesh.WriteGmsh(&text))
	back, err := readText(t, text.Bytes())
	check(t, err)
	return back
}

func TestEveryFamilyOfElementsGivesItsDomainAndIsWrittenBack(t *testing.T) {
	const curved = 1e-3 // Eight parabolas miss the area of a disk by 8e-4, and eight chords by 0.1.
	disk := map[string]float64{"1*dx(body)": math.Pi, "1*ds(skin)": 2 * math.Pi, "1*ds": 2 * math.Pi}
	cylinder := map[string]float64{"1*dx(body)": math.Pi, "1*ds(skin)": 4 * math.Pi, "1*ds": 4 * math.Pi}
	tower := map[string]float64{"z*dx(body)": 2, "1*ds(skin)": 10, "1*ds": 10}
	bulge := map[string]float64{"1*dx": 1.05, "x*dx": 0.525}
	const allShapes = "132 tetrahedra, 6 pyramids, 2 prisms and 6 hexahedra are cut into 186 tetrahedra"
	for name, test := range map[string]struct {
		cells     int
		want      map[string]float64
		tolerance float64
		warnings  []string
	}{
		"disk-order2.msh":                    {39, map[string]float64{"1*dx": math.Pi}, 2e-4, nil},
		"disk-quadrangles-order5.msh":        {6, disk, curved, []string{"order 5 are read as cells of order 2"}},
		"disk-mixed-incomplete2.msh":         {14, disk, curved, []string{"4 triangles and 5 quadrangles are cut"}},
		"cylinder-hexahedra-order2.msh":      {6, cylinder, curved, nil},
		"cylinder-hexahedra-order3.msh":      {6, cylinder, curved, []string{"order 3"}},
		"cylinder-hexahedra-incomplete4.msh": {6, cylinder, curved, []string{"by about 0.0006"}},
		"cylinder-prisms-order3.msh":         {42, cylinder, curved, []string{"order 3", "14 prisms are cut"}},
		"tower-order2.msh":                   {186, tower, 1e-12, []string{allShapes}},
		"tower-incomplete3.msh":              {186, tower, 1e-12, []string{allShapes}},

		"meshio-cylinder.vtu": {6, map[string]float64{`1*dx("1")`: math.Pi, `1*ds("2")`: 4 * math.Pi}, curved, nil},

		"bulge-triangle-3.vtu":           {2, bulge, 1e-12, []string{"order 3"}},
		"bulge-quadrangle-4.vtu":         {1, bulge, 1e-12, nil},
		"bulge-quadrangle-8-points.vtu":  {1, bulge, 1e-12, nil},
		"bulge-tetrahedron-2.vtu":        {12, bulge, 1e-12, nil},
		"bulge-hexahedron-3.vtu":         {1, bulge, 1e-12, nil},
		"bulge-hexahedron-3-old.vtu":     {1, bulge, 1e-12, nil},
		"bulge-hexahedron-20-points.vtu": {1, bulge, 1e-12, nil},
		"bulge-wedge-3.vtu":              {6, bulge, 1e-12, []string{"2 prisms"}},
		"bulge-pyramid-13-points.vtu":    {12, bulge, 1e-12, []string{"6 pyramids"}},
	} {
		mesh, err := fem.ReadMesh(filepath.Join("testdata/kinds", name))
		check(t, err)
		back := rewritten(t, mesh)
		if mesh.NumCells() != test.cells || back.NumCells() != test.cells {
			t.Errorf("%s has %d cells, and then %d, want %d", name, mesh.NumCells(), back.NumCells(), test.cells)
		}
		checkWarnings(t, name, mesh, test.warnings...)
		checkWarnings(t, name+" written", back)
		checkIntegrals(t, name, mesh, test.want, test.tolerance)
		checkIntegrals(t, name+" written", back, test.want, test.tolerance)
	}
}

func TestMistakesInGmshAreReadOrNamed(t *testing.T) {
	for name, test := range map[string]struct {
		want     map[string]float64
		warnings []string
		// mistaken is a formula whose error must have the hint.
		mistaken, hint string
	}{
		"unfrag":   {warnings: []string{"unconnected bodies coincide"}},
		"over":     {warnings: []string{"cells overlap"}},
		"neggroup": {want: map[string]float64{"1*ds(bottom)": 2}},
		"clash":    {want: map[string]float64{`1*ds("6")`: 2, `1*ds("#6")`: 1}, warnings: []string{`goes by "#6"`}},
		"xz":       {want: map[string]float64{"1*dx": 2, "y*ds(sides)": 1}, warnings: []string{"xz plane"}},
		"cp1252":   {want: map[string]float64{`1*ds("Einlaß é")`: 2}, mistaken: "1*ds(inlet)", hint: "Windows-1252"},
		"saveall2": {warnings: []string{"-save_all"}, mistaken: "1*ds(bottom)", hint: "-save_all"},

		"onlybottom": {warnings: []string{"Physical Surface"}, mistaken: "y*dx", hint: "Physical Surface"},
	} {
		mesh, err := fem.ReadGmsh("testdata/faults/" + name + ".msh")
		check(t, err)
		mesh = must(mesh.Levels(1))[0]
		checkWarnings(t, name, mesh, test.warnings...)
		checkIntegrals(t, name, mesh, test.want, 1e-11)
		if test.hint != "" {
			_, err := integralOn(mesh, test.mistaken)
			checkError(t, err, test.hint)
		}
	}

	// The same hints come without formulas.
	lines := must(fem.ReadGmsh("testdata/faults/onlybottom.msh"))
	form, system, err := massSystem(must(fem.ReadGmsh("testdata/faults/saveall2.msh")))
	check(t, err)
	states, _, _ := system.Dims()
	_, err = system.Integrate(make([]float64, states), nil, fem.Boundary("sides").Integral(expr.Const(1)))
	checkError(t, err, "-save_all")
	_, err = form.Discretize(lines)
	checkError(t, err, "Physical Surface")
	_, err = integralOn(must(fem.ReadGmsh("testdata/plate-41.msh")), "1*ds(stray)")
	checkError(t, err, "that is a group of points")
}

func checkError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestSpellingsOfGmshVersions(t *testing.T) {
	for name, spellings := range map[string][]string{
		"plate-22": {"2.2", "2.200000", "2", "2.0", "2.2000000000000002"},
		"plate-41": {"4.1", "4.100000", "4.0999999"},
	} {
		data := must(os.ReadFile("testdata/" + name + ".msh"))
		for _, spelling := range spellings {
			mesh, err := readText(t, bytes.Replace(data, []byte(spellings[0]), []byte(spelling), 1))
			check(t, err)
			checkParts(t, spelling, mesh)
		}
	}
}

// A sketch is a mesh that a test puts together. Each element is Gmsh's type and then its nodes, counted from 0.
type sketch struct {
	points   [][3]float64
	elements [][]int
}

func (s *sketch) read(t *testing.T) (*fem.Mesh, error) {
	text := fmt.Appendf(nil, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", len(s.points))
	for i, x := range s.points {
		text = fmt.Appendln(text, i+1, x[0], x[1], x[2])
	}
	text = fmt.Appendf(text, "$EndNodes\n$Elements\n%d\n", len(s.elements))
	for i, element := range s.elements {
		text = fmt.Appendf(text, "%d %d 0", i+1, element[0])
		for _, node := range element[1:] {
			text = fmt.Appendf(text, " %d", node+1)
		}
		text = append(text, '\n')
	}
	return readText(t, append(text, "$EndElements\n"...))
}

// addBox adds a cube or a square of n boxes to a side, with nodes of its own. place puts a point of the unit one.
func (s *sketch) addBox(dim, n int, place func(x [3]float64) [3]float64) {
	index := map[[3]int]int{}
	for k := range int(math.Pow(float64(n), float64(dim))) {
		element := []int{map[int]int{1: 1, 2: 3, 3: 5}[dim]}
		for _, corner := range []int{0, 1, 3, 2, 4, 5, 7, 6}[:1<<dim] {
			at := [3]int{k%n + corner&1, k/n%n + corner>>1&1, k/n/n + corner>>2}
			if _, ok := index[at]; !ok {
				index[at] = len(s.points)
				var x [3]float64
				for d := range x {
					x[d] = float64(at[d]) / float64(n)
				}
				s.points = append(s.points, place(x))
			}
			element = append(element, index[at])
		}
		s.elements = append(s.elements, element)
	}
}

func TestBodiesThatTouchOrOverlapAreFoundAtAnyScale(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		for _, test := range []struct {
			// The second body has so many cells to a side, and is shifted along x and across it.
			cells               int
			size, along, across float64
			want                []string
		}{
			{3, 1, 1, 0, []string{"unconnected"}},
			{2, 0.61, 1, 0.13, []string{"unconnected"}},
			{3, 1, 1, 1, []string{"unconnected"}}, // at a corner
			{3, 1, 1.001, 0, nil},
			{3, 1, 0, 0, []string{"overlap"}},
			{1, 0.01, 0.4, 0.4, []string{"overlap"}}, // within one cell
			{1, 1, 0.95, 0.95, []string{"overlap"}},
			{1, 5, -2, -2, []string{"overlap"}},
		} {
			for _, unit := range []float64{1e-9, 1e6} {
				var s sketch
				s.addBox(dim, 3, func(x [3]float64) [3]float64 {
					return [3]float64{unit * x[0], unit * x[1], unit * x[2]}
				})
				s.addBox(dim, test.cells, func(x [3]float64) [3]float64 {
					for d, shift := range []float64{test.along, test.across, test.across}[:dim] {
						x[d] = unit * (shift + test.size*x[d])
					}
					return x
				})
				checkWarnings(t, fmt.Sprint(dim, test, unit), must(s.read(t)), test.want...)
			}
		}
	}
}

func TestSlitsAreNoFaultButSpiralsAre(t *testing.T) {
	// A half annulus is bent further: at a whole turn its ends are the lips of a slit.
	for dim := 2; dim <= 3; dim++ {
		for turns, want := range map[float64][]string{0.5: nil, 1: nil, 1.1: {"overlap"}} {
			var s sketch
			s.addBox(dim, 8, func(x [3]float64) [3]float64 {
				sin, cos := math.Sincos(2 * math.Pi * turns * x[0])
				return [3]float64{(1 + x[1]) * cos, (1 + x[1]) * sin, x[2]}
			})
			checkWarnings(t, fmt.Sprint(dim, turns), must(s.read(t)), want...)
		}
	}
}

func TestCellsThatAreMendedOrDoNotFit(t *testing.T) {
	corners := [][3]float64{{0, 0}, {1, 0}, {1, 1}, {0, 1}}
	with := func(more ...[3]float64) [][3]float64 { return slices.Concat(corners, more) }
	for want, test := range map[string]struct {
		sketch
		area float64
	}{
		"the mesh is tangled": {sketch{
			with([3]float64{1.5, 0.5}), [][]int{{2, 0, 1, 4}, {2, 1, 2, 4}, {2, 2, 3, 4}, {2, 3, 0, 4}},
		}, 1.5},
		"hanging nodes": {sketch{
			with([3]float64{0.5, 0.5}), [][]int{{2, 0, 1, 2}, {2, 0, 4, 3}, {2, 4, 2, 3}},
		}, 1},
		"since element 1 is folded":     {sketch{with([3]float64{0.25, 0.25}), [][]int{{3, 1, 4, 3, 0}}}, 0.25},
		"since element 1 is degenerate": {sketch{with([3]float64{0.5, 0.5}), [][]int{{3, 0, 1, 4, 3}}}, 0.5},
		"element 1 has a vertex twice":  {sketch{corners, [][]int{{3, 0, 1, 2, 2}, {3, 0, 2, 3, 0}}}, 1},
		"read with straight edges": {sketch{
			with([3]float64{0.5, 0.9}, [3]float64{0.5, 0.5}, [3]float64{0, 0.5}), [][]int{{9, 0, 1, 3, 4, 5, 6}},
		}, 0.5},
		"yz plane": {sketch{[][3]float64{{7, 0, 0}, {7, 1, 0}, {7, 0, 1}}, [][]int{{2, 0, 1, 2}}}, 0.5},
	} {
		mesh, err := test.read(t)
		check(t, err)
		checkWarnings(t, want, mesh, want)
		checkIntegrals(t, want, mesh, map[string]float64{"1*dx": test.area}, 1e-12)
	}
	for want, s := range map[string]sketch{
		"mesh with simplices":      {corners, [][]int{{3, 0, 1, 3, 2}}},
		"rotate it into the xy":    {with([3]float64{0, 1, 1}), [][]int{{2, 0, 1, 4}}},
		"in a Physical Volume":     {with([3]float64{0, 1, 1}), [][]int{{2, 0, 1, 2}, {2, 0, 1, 4}}},
		"lines, and not along x":   {corners, [][]int{{1, 0, 3}}},
		"no lines, surfaces or vo": {corners, [][]int{{15, 0}}},
	} {
		_, err := s.read(t)
		checkError(t, err, want)
	}
}

// Tetrahedra that do not fit would leave facets inside, which add to the area of the boundary.
func TestMixedSolidsAreCutToFitHoweverTheyAreNumbered(t *testing.T) {
	const n = 3
	faces := [][]int{{0, 1, 2, 3}, {4, 5, 6, 7}, {0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}}
	random := rand.New(rand.NewPCG(1, 2))
	for range 10 {
		var boxes, s sketch
		boxes.addBox(3, n, func(x [3]float64) [3]float64 {
			for d := range x {
				if 0 < x[d] && x[d] < 1 {
					x[d] += 0.3 / n * (random.Float64() - 0.5)
				}
			}
			return x
		})
		for k, box := range boxes.elements {
			v := box[1:]
			switch k % (n * n) % 3 { // the same in each column, so that triangles meet triangles
			case 0:
				s.elements = append(s.elements, box)
			case 1:
				s.elements = append(s.elements, []int{6, v[0], v[1], v[2], v[4], v[5], v[6]})
				s.elements = append(s.elements, []int{6, v[0], v[2], v[3], v[4], v[6], v[7]})
			default:
				var center [3]float64
				for d := range center {
					center[d] = (boxes.points[v[0]][d] + boxes.points[v[6]][d]) / 2
				}
				for _, f := range faces {
					s.elements = append(s.elements, []int{7, v[f[0]], v[f[1]], v[f[2]], v[f[3]], len(boxes.points)})
				}
				boxes.points = append(boxes.points, center)
			}
		}
		number := random.Perm(len(boxes.points))
		s.points = make([][3]float64, len(number))
		for i, x := range boxes.points {
			s.points[number[i]] = x
		}
		for _, element := range s.elements {
			for i, node := range element[1:] {
				element[1+i] = number[node]
			}
		}
		mesh, err := s.read(t)
		check(t, err)
		checkWarnings(t, "the mixed cube", mesh, "54 pyramids, 18 prisms and 9 hexahedra are cut into 216")
		checkIntegrals(t, "the mixed cube", mesh, map[string]float64{"1*dx": 1, "1*ds": 6}, 1e-12)
	}
}

func TestAWrittenMeshKeepsItsNamesAndTheNormalOfAnInterface(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		axes := slices.Repeat([][]float64{fem.Subdivide(4, 0, 1)}, dim)
		for _, mesh := range []*fem.Mesh{must(fem.Grid(nil, axes...)), must(fem.TensorGrid(nil, axes...))} {
			mesh.MarkRegion("left", func(x []float64) bool { return x[0] < 0.5 })
			mesh.MarkRegion("2", func(x []float64) bool { return 0.5 < x[0] && x[0] < 0.75 })
			mesh.MarkRegion("côté 入口", func(x []float64) bool { return x[0] < 0.25 })
			mesh.MarkBoundary("left", func(x []float64) bool { return x[0] == 0 })
			mesh.MarkBoundary("1", func(x []float64) bool { return x[0] == 0 || x[0] == 1 })
			check(t, mesh.MarkInterface("middle", "2", "left"))
			checkIntegrals(t, fmt.Sprint("dimension ", dim), rewritten(t, mesh), map[string]float64{
				"1*dx": 1, "1*dx(left)": 0.5, `1*dx("2")`: 0.25, `x*dx("côté 入口")`: 1.0 / 32,
				"normal[0]*ds(left)": -1, `1*ds("1")`: 2, "normal[0]*ds(middle)": -1,
			}, 1e-12)

			mesh.MarkRegion(`6"`, func([]float64) bool { return true })
			checkError(t, mesh.WriteGmsh(new(bytes.Buffer)), "cannot hold the name")
		}
	}
	checkError(t, new(fem.Mesh).WriteGmsh(new(bytes.Buffer)), "no cells")
}

func TestAResultIsAMesh(t *testing.T) {
	for _, name := range []string{"disk-order2.msh", "cylinder-hexahedra-order2.msh", "tower-order2.msh"} {
		mesh := must(fem.ReadMesh(filepath.Join("testdata/kinds", name)))
		want := map[string]float64{"1*dx": must(integralOn(mesh, "1*dx")), "1*ds": must(integralOn(mesh, "1*ds"))}
		for _, element := range []fem.Element{fem.P1, fem.P2, fem.DG0} { // With the last, no cells share a point.
			form := fem.NewForm(mesh.Dim())
			u, v := form.Scalar("u", element)
			form.Equation(fem.Cells().Integral(u.Mul(v)))
			system := must(form.Discretize(mesh))
			states, _, _ := system.Dims()
			var text strings.Builder
			check(t, must(system.Fields(make([]float64, states), nil)).WriteVTU(&text))
			back, err := fem.ReadMesh(writeFile(t, "result.xml", text.String()))
			check(t, err)
			checkWarnings(t, name, back)
			checkIntegrals(t, name, back, want, 1e-12)
		}
	}
}

// lagrangeTriangle is a quadratic one as FEniCSx writes it, with f = x² + y.
const lagrangeTriangle = `<VTKFile type="UnstructuredGrid" version="2.2"><UnstructuredGrid><Piece>
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">
0 0 0 1 0 0 0 1 0 0.5 0 0 0.5 0.5 0 0 0.5 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">0 1 2 3 4 5</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">6</DataArray>
<DataArray type="Int8" Name="types" format="ascii">69</DataArray></Cells>
<PointData><DataArray type="Float64" Name="f" format="ascii">0 1 1 0.25 0.75 0.5</DataArray></PointData>
</Piece></UnstructuredGrid></VTKFile>`

func TestDataOnLagrangeCellsAreTheirFunction(t *testing.T) {
	path := writeFile(t, "f.vtu", lagrangeTriangle)
	mesh := must(must(fem.ReadMesh(path)).Levels(1))[0]
	square, err := integrateData(mesh, fem.DataFile{Path: path, Name: "f"}, "(d[0] - x^2 - y)^2*dx")
	if err != nil || square > 1e-28 {
		t.Errorf("the squared error is %v: %v", square, err)
	}
}

// pixels are two unit squares, and the left side of the first.
const pixels = `<VTKFile type="UnstructuredGrid" version="1.0"><UnstructuredGrid><Piece>
<Points><DataArray type="Float32" NumberOfComponents="3" format="ascii">
0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">0 1 3 4 0 3 1 2 4 5</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">4 6 10</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">8 3 8</DataArray></Cells>
<CellData><DataArray type="Int32" Name="material" format="ascii">0 5 <!-- steel --> -1</DataArray>
<DataArray type="Float64" Name="density" format="ascii">1 0 1</DataArray>
<DataArray type="Int64" Name="vtkOriginalCellIds" format="ascii">0 1 2</DataArray></CellData>
</Piece></UnstructuredGrid></VTKFile>`

func TestCellDataNameThePartsOfAVTUMesh(t *testing.T) {
	read := func(replacements ...string) (*fem.Mesh, error) {
		return fem.ReadMesh(writeFile(t, "mesh.vtu", strings.NewReplacer(replacements...).Replace(pixels)))
	}
	parts := map[string]float64{`x*dx("-1")`: 1.5, `x*dx("0")`: 0.5, `y*ds("5")`: 0.5}
	checkIntegrals(t, "one array", must(read()), parts, 1e-12)
	wide := must(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(pixels))
	checkIntegrals(t, "UTF-16", must(read(pixels, wide)), parts, 1e-12)
	for want, replacements := range map[string][]string{
		"[density=1 material=-1 material=0] [density=0 material=5]": {"Float64", "UInt8"},
		"[-1 density=1] [5 density=0]":                              {"Float64", "UInt8", "material", "gmsh:physical"},
		"[1] [0]":                                                   {"material", "vtkGhostType"},
		"[] []":                                                     {"material", "vtkGhostType", ">1 0 1", ">1 0 0.5"},
	} {
		mesh := must(read(replacements...))
		if got := fmt.Sprint(mesh.Regions(), mesh.Boundaries()); got != want {
			t.Errorf("the parts are %s, want %s", got, want)
		}
	}
	for want, replacements := range map[string][]string{
		"in cell 1: VTK's type 42 with 2 points":  {"8 3 8", "8 42 8"},
		`cell 1 of the group "5" is not the side`: {"4 0 3 1", "4 0 4 1"},
		"point 5 has the coordinate NaN":          {"2 1 0<", "2 nan 0<"},
		"2 values for 3 cells":                    {"0 5 ", "0 "},
		"in one piece":                            {"</Piece>", "</Piece><Piece/>"},
	} {
		_, err := read(replacements...)
		checkError(t, err, want)
	}
}

func TestFilesThatAreNoMeshesAreRecognized(t *testing.T) {
	for want, file := range map[string][2]string{
		"legacy format":      {"a.vtk", "# vtk DataFile Version 2.0"},
		"git lfs pull":       {"a.msh", "version https://git-lfs.github.com/spec/v1"},
		"it is compressed":   {"a.msh.gz", "\x1f\x8b"},
		"it is empty":        {"a.msh", ""},
		"this is a geometry": {"a.geo", "Point(1) = {0, 0, 0};"},
		"not a Gmsh mesh":    {"a.msh", `(0 "Fluent")`},
		"VTK's XML format":   {"a.vtu", "text"},
		"lists other files":  {"a.pvd", `<VTKFile type="Collection"/>`},
		"neither":            {"a.stl", "solid"},
	} {
		_, err := fem.ReadMesh(writeFile(t, file[0], file[1]))
		checkError(t, err, want)
	}
}

// firstPartition is the left half of [0, 2], with its border to the right half.
const firstPartition = `$MeshFormat
4.1 0 8
$EndMeshFormat
$PartitionedEntities
2
0
1 1 0 0
3 1 1 2 1 2 1 0 0 0
2 1 1 1 1 0 0 0 1 0 0 0 0
$EndPartitionedEntities
$Nodes
1 2 1 2
1 2 0 2
1 2
0 0 0
1 0 0
$EndNodes
$Elements
1 1 1 1
1 2 1 1
1 1 2
$EndElements
`

func TestAFileOfOnePartitionIsNotTakenForTheMesh(t *testing.T) {
	checkWarnings(t, "one", must(readText(t, []byte(firstPartition))), "only 1 of the mesh's 2 partitions")
	checkWarnings(t, "all", must(fem.ReadGmsh("testdata/plate-41-partitioned.msh")))
}

func TestSectionsOfAGmshFileMayRepeat(t *testing.T) {
	for _, name := range []string{"plate-22", "plate-41"} {
		data := must(os.ReadFile("testdata/" + name + ".msh"))
		mesh, err := readText(t, slices.Concat(data, data))
		check(t, err)
		checkParts(t, name, mesh)
	}
	moved := strings.Replace(firstPartition, "\n1 0 0\n", "\n2 0 0\n", 1)
	_, err := readText(t, []byte(firstPartition+moved))
	checkError(t, err, "node 2 is defined twice")
}

// vtuOf returns a file of version 1.0 with the given lists, and with the array f in a section.
func vtuOf(points, connectivity, offsets, types, section, f string) string {
	return fmt.Sprintf(`<VTKFile type="UnstructuredGrid" version="1.0"><UnstructuredGrid><Piece>
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">%s</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">%s</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">%s</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">%s</DataArray></Cells>
<%s><DataArray type="Float64" Name="f" format="ascii">%s</DataArray></%[5]s>
</Piece></UnstructuredGrid></VTKFile>`, points, connectivity, offsets, types, section, f)
}

// oneCell returns a file with a cell of a type, and with f = x² + y. Each point is given by three digits.
func oneCell(vtkType, digits string) string {
	var points, connectivity, f string
	words := strings.Fields(digits)
	for i, word := range words {
		x, y, z := int(word[0]-'0'), int(word[1]-'0'), int(word[2]-'0')
		points += fmt.Sprintln(x, y, z)
		connectivity += fmt.Sprintln(i)
		f += fmt.Sprintln(x*x + y)
	}
	return vtuOf(points, connectivity, fmt.Sprint(len(words)), vtkType, "PointData", f)
}

func TestDataOnAnOldLagrangeHexahedronAreTheirFunction(t *testing.T) {
	path := writeFile(t, "f.vtu", oneCell("72", "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 "+
		"001 201 021 221 011 211 101 121 110 112 111"))
	mesh := must(must(fem.ReadMesh(path)).Levels(1))[0]
	square, err := integrateData(mesh, fem.DataFile{Path: path, Name: "f"}, "(d[0] - x^2 - y)^2*dx")
	if err != nil || square > 1e-26 {
		t.Errorf("the squared error is %v: %v", square, err)
	}
}

func TestALagrangeWedgeKeepsTheBulgeOfASide(t *testing.T) {
	// The middle of the side at y = 1 moves out to y = 0.
	const upToEdges = "010 610 070 012 612 072 310 340 040 312 342 042 011 611 071 "
	volumeOf := func(digits string) float64 {
		return must(integralOn(must(fem.ReadMesh(writeFile(t, "w.vtu", oneCell("73", digits)))), "1*dx"))
	}
	got := volumeOf(upToEdges + "230 232 301 341 041 231")
	want := volumeOf(upToEdges + "301 341 041")
	if got != want || want < 37 {
		t.Errorf("with 21 points the volume is %v, with 18 it is %v, and without the bulge 36", got, want)
	}
}

func TestCellDataOnFacetsAreLeftOut(t *testing.T) {
	// A square, two triangles, and the left side as a line and as a Lagrange curve of order 3.
	path := writeFile(t, "f.vtu", vtuOf("0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0 0 0.3 0 0 0.6 0",
		"0 1 4 3 1 2 5 1 5 4 0 3 0 3 6 7", "4 7 10 12 16", "9 5 5 3 68", "CellData", "3 3 3 100 200"))
	mesh := must(fem.Grid(nil, fem.Subdivide(8, 0, 2), fem.Subdivide(4, 0, 1)))
	got, err := integrateData(mesh, fem.DataFile{Path: path, Name: "f"}, "d[0]*dx")
	if err != nil || math.Abs(got-6) > 1e-12 {
		t.Errorf("the integral is %v, want 6: %v", got, err)
	}
}

func TestDataOfASolidAreNotFlattened(t *testing.T) {
	mesh := must(fem.Grid(nil, []float64{0, 1}, []float64{0, 1}))
	layer := writeFile(t, "layer.vtu", oneCell("12", "000 100 110 010 001 101 111 011"))
	got, err := integrateData(mesh, fem.DataFile{Path: layer, Name: "f"}, "d[0]*dx")
	if err != nil || math.Abs(got-1) > 1e-12 {
		t.Errorf("the integral over one layer is %v, want 1: %v", got, err)
	}
	solid := writeFile(t, "solid.vtu", oneCell("10", "000 200 021 222"))
	_, err = integrateData(mesh, fem.DataFile{Path: solid, Name: "f"}, "d[0]*dx")
	checkError(t, err, "more dimensions than the mesh")
}
