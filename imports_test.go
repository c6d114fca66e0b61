package saddle_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// layers are the rows of the table in docs/architecture.md.
var layers = []string{
	`internal/base/.*`,
	`blas`, `sparse`, `internal/sliced`, `internal/condensed`, `sparse/direct(/.*)?`, `sparse/krylov`,
	`internal/multigrid`, `internal/fieldsplit`, `precond`, `kkt`, `expr`, `internal/formula`,
	`solvers`, `internal/faulty`, `nlp`, `solvers/.*`,
	`internal/bridge/.*`, `fem(/.*)?`, `pde(/.*)?`, `rom(/.*)?`, `ampl`, `problemfile(/.*)?`,
	`internal/app/.*`, `\.`, `problems(/.*)?`,
	`(cmd|bench|examples)(/.*)?`,
}

var mayUseC = regexp.MustCompile(`^(internal/base/clib/.*|blas|sparse/direct.*|cmd/saddle|bench/internal/cholmod)$`)

func layerOf(dir string) int {
	return slices.IndexFunc(layers, func(layer string) bool {
		return regexp.MustCompile("^(" + layer + ")$").MatchString(dir)
	})
}

// inspectSource visits each node of each Go file in the module that is not a test.
func inspectSource(t *testing.T, visit func(file string, node ast.Node)) {
	err := fs.WalkDir(os.DirFS("."), ".", func(file string, _ fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case file == "out":
			return fs.SkipDir
		case !strings.HasSuffix(file, ".go") || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		syntax, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(syntax) {
			visit(file, node)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestImportsPointUpTheTable(t *testing.T) {
	inspectSource(t, func(file string, node ast.Node) {
		dir := path.Dir(file)
		if _, isFile := node.(*ast.File); isFile && layerOf(dir) < 0 {
			t.Errorf("%s is in no layer", dir)
		}
		spec, ok := node.(*ast.ImportSpec)
		if !ok {
			return
		}
		imported := must(strconv.Unquote(spec.Path.Value))
		if imported == "C" && !mayUseC.MatchString(dir) {
			t.Errorf("%s uses cgo", file)
		}
		own, isOwn := strings.CutPrefix(imported, "github.com/saddle-opt/saddle")
		own = path.Clean("." + own)
		if isOwn && (layerOf(own) > layerOf(dir) || own == "sparse/direct/umfpack") {
			t.Errorf("%s imports %s", file, own)
		}
	})
}
