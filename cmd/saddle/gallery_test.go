package main

import (
	"bytes"
	"io"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/internal/base/testsize"
)

// An optimum is a value that a problem of the gallery must reach, on a small mesh.
type optimum struct {
	flags        string
	value        func(answer) float64
	want, within float64
}

func objective(r answer) float64 { return *r.Objective }

func firstControl(r answer) float64 { return r.X[0] }

var optima = map[string]optimum{
	// These two are the formulas of the manual.
	"chip":    {"", firstControl, 100 * math.Pi * math.Pi * 150 / 25e-6, 1e-4},
	"poisson": {"--refine 0 --set alpha=1e-3", objective, 1e-3 / (8 + 32e-3*math.Pow(math.Pi, 4)), 5e-3},
	// The reference is from an independent code, on the same mesh.
	"boussinesq": {"--refine 0 --set Re=10 --set Gr=2000 --set target=0.71873090", objective, 0.23313177, 1e-6},
	// With a target that the eigenfunction cos(πx/2)·cos(πy/2), of the eigenvalue λ = π²/2 and the norm 1,
	// the optimum is αλ²/(1 + αλ²).
	"ring": {
		"--refine 1 --set wanted=cos(pi*x/2)*cos(pi*y/2)", objective,
		1 - 1/(1+1e-5*math.Pow(math.Pi, 4)/4), 2e-2,
	},
	// By beam theory, the end force that makes the mean square of the deflection least is 59/154 of the weight.
	"cantilever": {
		"--refine 0 --set sag=1e-7 --set E=210e9*64 --set nu=0",
		func(r answer) float64 { return r.Outputs["force"].([]any)[1].(float64) },
		59.0 / 154 * 7850 * 9.81 * 0.5, 3e-2,
	},
	// An active constraint and an active bound, as the manual says.
	"wells": {"--refine 0", func(r answer) float64 { return r.Outputs["gauges"].([]any)[0].(float64) * r.X[2] }, 48 * 0.02, 1e-5},
	// The tutorial's program gives 0.02453 on the refined mesh.
	"plate": {"--refine 0", objective, 0.02453, 5e-3},
	// The volume under (1 − r²)/4. Straight cells would be off by 6e-3.
	"disk": {"", objective, math.Pi / 8, 1e-5},
	// The best section is the disk, and the best obstacle has the same shear all around.
	"torsion":  {"--refine 0", objective, 1 / (8 * math.Pi), 1e-3},
	"obstacle": {"--refine 0", func(r answer) float64 { return r.Outputs["evenness"].(float64) }, 1, 3e-3},
	// These two are the formulas of the manual.
	"lid":       {"--refine 0", objective, lidOptimum(0.01), 1e-4},
	"materials": {"--refine 0", objective, (3 - 49.0/16/(21.0/16+12e-4*math.Pow(math.Pi, 4))) / 8, 1e-4},
	// The reference is from an independent code, on the refined mesh.
	"ceiling": {"--refine 0", objective, 0.186892, 2e-3},
	// The rest are from scikit-fem on the same meshes, with Gauss-Newton, L-BFGS-B or optimality criteria.
	"aquifer":  {"--refine 0", objective, 6.160867, 1e-6},
	"diffuser": {"--refine 0", objective, 32.34906, 1e-5},
	// These two have many local optima. A material that is linear in the density makes them convex.
	"heatsink": {"--refine 0 --set k=1e-3+density", objective, 2.769972e-5, 1e-5},
	"beam": {
		"--refine 0 --set radius=0.1 --set stress=(1e-6+filtered)*(strain/(1+nu)+nu/(1-nu^2)*tr(strain)*I)",
		objective, 133.01, 2e-4,
	},
	// Likewise, and from NumPy, whose gradient there leaves 2e-9 to be gained.
	"cantilever3d": {"--refine 0 --set radius=0.25 --set stiffness=E*(1e-6+filtered)", objective, 7.791961, 1e-6},
	// The target is the temperature for these powers, up to the error of the mesh.
	"block": {"--refine 0", firstControl, 2, 3e-2},
	// By symmetry the floor moves as the lid does, within the error of the mesh.
	"cavity": {"--refine 0", firstControl, 1, 5e-2},
	// These are those at full size, within the error of a coarser mesh and longer steps.
	"warmup": {"--refine 0 --steps 20", objective, warmupOptimum, 2e-2},
	"vortex": {"--refine 0 --steps 10", firstControl, vortexViscosity, 2e-2},
	"flame":  {"--refine 0 --steps 20", objective, flameOptimum, 5e-2},
}

// fullOptima replace those of the same name under the build tag "full".
var fullOptima = map[string]optimum{
	"warmup": {"", objective, warmupOptimum, 3e-3},
	"vortex": {"", firstControl, vortexViscosity, 1e-2},
	"flame":  {"", objective, flameOptimum, 3e-3},
	"cavity": {"", firstControl, 1, 5e-3},
	"block":  {"--refine 2", firstControl, 2, 2e-3},
}

const (
	// warmupOptimum and vortexViscosity are from the formulas of the manual.
	warmupOptimum   = 0.0358767
	vortexViscosity = 0.05
	// flameOptimum is from an independent code, on the same mesh and steps.
	flameOptimum = 0.0412488
)

// lidOptimum returns Nα/(4N + 2α), where N is the integral of the target's square.
func lidOptimum(alpha float64) float64 {
	n := (math.Sinh(2*math.Pi)/(4*math.Pi) - 0.5) / (2 * math.Pow(math.Sinh(math.Pi), 2))
	return n * alpha / (4*n + 2*alpha)
}

func TestTheGalleryAsANewcomerUsesIt(t *testing.T) {
	for _, name := range galleryNames() {
		page, index := read(t, "docs/gallery/"+name+".md"), read(t, "docs/gallery/README.md")
		file := read(t, "cmd/saddle/gallery/"+name+".toml")
		read(t, "docs/images/"+name+".png")
		if !strings.Contains(page, file) || !strings.Contains(page, name+".png") || !strings.Contains(index, name+".md") {
			t.Errorf("the manual lacks %s as it is", name)
		}
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			o := optima[name]
			if full, ok := fullOptima[name]; ok && testsize.Full {
				o = full
			}
			lines := []string{"new " + name, "new " + name}
			if strings.Contains(file, "[controls]") {
				lines = append(lines, "check "+name+".toml "+o.flags)
			}
			for _, line := range lines {
				var output bytes.Buffer
				if status := execute(t.Context(), strings.Fields(line), &output, &output); status != 0 {
					t.Fatalf("%s: exit %d with\n%s", line, status, &output)
				}
			}
			r, status := invoke(t.Context(), t, "solve "+name+".toml --json "+o.flags, io.Discard)
			if got := o.value(r); status != 0 || r.Status != "optimal" || !(math.Abs(got/o.want-1) <= o.within) {
				t.Errorf("%s with %v, want %v", r.Status, got, o.want)
			}
		})
	}
	if !strings.Contains(read(t, "README.md"), read(t, "cmd/saddle/gallery/ring.toml")) {
		t.Error("the README lacks its file as it is")
	}
}

func TestNewReplacesNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "wells.toml", "mine")
	var stderr bytes.Buffer
	status := execute(t.Context(), []string{"new", "wells"}, io.Discard, &stderr)
	kept, _ := os.ReadFile("wells.toml")
	if entries, _ := os.ReadDir("."); status != 2 || string(kept) != "mine" || len(entries) != 1 {
		t.Errorf("exit %d with %q, and there are %v", status, &stderr, entries)
	}
}
