package fem_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
)

func readText(t testing.TB, data []byte) (*fem.Mesh, error) {
	path := filepath.Join(t.TempDir(), "mesh.msh")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return fem.ReadGmsh(path)
}

func massSystem(mesh *fem.Mesh) (*fem.Form, *fem.System, error) {
	form := fem.NewForm(mesh.Dim())
	y, v := form.Scalar("y", fem.P2)
	form.Equation(fem.Cells().Integral(y.Mul(v)))
	system, err := form.Discretize(mesh)
	return form, system, err
}

// checkParts integrates 1 + x over each part of the plate or the block.
func checkParts(t *testing.T, name string, mesh *fem.Mesh) {
	t.Helper()
	form, system, err := massSystem(mesh)
	check(t, err)
	states, _, _ := system.Dims()
	for want, domains := range map[float64][]fem.Domain{
		1:   {fem.Boundary("entrée 入口"), fem.Boundary("entre\u0301e 入口")},
		1.5: {fem.Cells("near half")},
		2:   {fem.Boundary("interface")},
		4:   {fem.Cells(), fem.Cells("all", "near half"), fem.Boundary("42")},

		float64(8*mesh.Dim() - 4): {fem.Boundary()},
	} {
		for _, d := range domains {
			if got, err := system.Integrate(make([]float64, states), nil, d.Integral(form.Position()[0].Shift(1))); !(math.Abs(got-want) < 1e-12) {
				t.Errorf("%s, %v: got %v and %v, want %v", name, d, got, err, want)
			}
		}
	}
	_, err = system.Integrate(make([]float64, states), nil, fem.Boundary("outlet").Integral(expr.Const(1)))
	if err == nil || !strings.Contains(err.Error(), `"outlet"; it has ["42" "entrée 入口" "interface"]`) {
		t.Errorf("%s: an unknown boundary gives %v", name, err)
	}
}

func TestGmshFilesAndTheirRefinements(t *testing.T) {
	paths := must(filepath.Glob("testdata/[pb]*.msh"))
	if len(paths) != 12 {
		t.Fatal("meshes are missing:", paths)
	}
	for _, path := range append(paths, "testdata/quadrangles-22.msh", "testdata/quadrangles-41.msh") {
		mesh, err := fem.ReadGmsh(path)
		check(t, err)
		for i, level := range must(mesh.Levels(2)) {
			if checkParts(t, path, level); level.NumCells() != mesh.NumCells()<<(mesh.Dim()*(2-i)) {
				t.Errorf("%s: level %d has %d cells", path, i, level.NumCells())
			}
		}
		if strings.Contains(path, "binary") {
			continue
		}
		data := must(os.ReadFile(path))
		for name, variant := range map[string][]byte{
			"CRLF":      bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n")),
			"CR":        bytes.ReplaceAll(data, []byte("\n"), []byte("\r")),
			"BOM":       append([]byte("\ufeff"), bytes.TrimSpace(data)...),
			"UTF-16":    must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(data)),
			"a comment": append([]byte("$Comments\n$Nodes 3\n$EndComments\n"), data...),
		} {
			mesh, err := readText(t, variant)
			check(t, err)
			checkParts(t, path+" with "+name, mesh)
		}
	}
}

const square = `$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
5
10 0 0 0
9000000000 1 0 0
7 0 1 0
30 1 1 0
8 2 0 0
$EndNodes
$Elements
3
5 1 1 3 10 7
11 2 0 10 9000000000 7
12 2 0 30 9000000000 7
$EndElements
`

func TestGmshErrorsNameTheCause(t *testing.T) {
	if mesh, err := readText(t, []byte(square)); err != nil || mesh.NumCells() != 2 {
		t.Fatal("gaps in the numbers:", err)
	}
	edit := func(from, to string) []byte { return []byte(strings.Replace(square, from, to, 1)) }
	for want, data := range map[string][]byte{
		`version "4"`:                       must(os.ReadFile("testdata/refused-40.msh")),
		"Physical Volume":                   must(os.ReadFile("testdata/refused-41-surfaces.msh")),
		"not a Gmsh mesh":                   must(os.ReadFile("testdata/plate.geo")),
		"element 12 is degenerate":          edit("30 9000000000 7", "10 9000000000 8"),
		"element 12 has node 31":            edit("0 30 9", "0 31 9"),
		"line 10, in $Nodes: node 7 is def": edit("8 2 0 0", "7 2 0 0"),
		"node 8 has the coordinate NaN":     edit("8 2 0 0", "8 nan 0 0"),
		`not "2,5"`:                         edit("8 2 0 0", "8 2,5 0 0"),
		"99999999999 nodes are announced":   edit("5\n10", "99999999999\n10"),
		"element 5 of the group \"3\"":      edit("3 10 7", "3 10 30"),
		"element type 140":                  edit("11 2 0", "11 140 0"),
		"element 12 shares a side with two": edit("5 1 1 3 10 7", "5 2 0 8 9000000000 7"),
		"ends where $EndElements":           edit("$EndElements", ""),
	} {
		if _, err := readText(t, data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if _, err := cube(3, 1).Levels(30); err == nil || !strings.Contains(err.Error(), "memory") {
		t.Errorf("30 refinements give %v", err)
	}
}
