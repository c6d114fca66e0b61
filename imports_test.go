package saddle_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// layers are the rows of the table in docs/architecture.md.
var layers = []string{
	`internal/base/.*`,
	`blas`, `sparse`, `sparse/direct(/.*)?`, `sparse/krylov`, `precond`, `kkt`, `expr`,
	`solvers`, `nlp`, `solvers/.*`, `internal/bridge/.*`, `fem(/.*)?`, `pde(/.*)?`, `rom(/.*)?`, `ampl`,
	`internal/app/.*`, `\.`, `problems(/.*)?`,
	`(cmd|bench|examples)(/.*)?`,
}

func layerOf(dir string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return regexp.MustCompile("^(" + layer + ")$").MatchString(dir) })
}

func TestImportsPointUpTheTable(t *testing.T) {
	err := filepath.WalkDir(".", func(file string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && file == "out" {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(file, ".go") || strings.HasSuffix(file, "_test.go") {
			return err
		}
		dir := path.Dir(filepath.ToSlash(file))
		if layerOf(dir) < 0 {
			t.Errorf("%s is in no layer", dir)
		}
		for _, spec := range must(parser.ParseFile(token.NewFileSet(), file, nil, parser.ImportsOnly)).Imports {
			imported := must(strconv.Unquote(spec.Path.Value))
			own, isOwn := strings.CutPrefix(imported, "github.com/saddle-opt/saddle")
			switch own = path.Clean("." + own); {
			case imported == "C" && dir != "blas" && !strings.HasPrefix(dir, "sparse/direct"):
				t.Errorf("%s uses cgo", file)
			case isOwn && (layerOf(own) > layerOf(dir) || own == "sparse/direct/umfpack"):
				t.Errorf("%s imports %s", file, own)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
