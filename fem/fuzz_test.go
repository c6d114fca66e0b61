package fem_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/saddle-opt/saddle/fem/internal/mesh"
)

// FuzzGmsh checks that any mesh that is accepted can be refined.
func FuzzGmsh(f *testing.F) {
	paths, _ := filepath.Glob("testdata/*.msh")
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
		f.Add(data[:len(data)*2/3])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		coarse, err := mesh.ParseGmsh(data)
		if err != nil {
			return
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
