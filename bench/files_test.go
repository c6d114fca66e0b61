package bench

import (
	"context"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/solvers"
)

const gallery = "../cmd/saddle/gallery/"

// BenchmarkReadFile reads a problem file with its mesh and data, and compiles its form on the unrefined mesh.
func BenchmarkReadFile(b *testing.B) {
	for _, path := range must(filepath.Glob(gallery + "*.toml")) {
		b.Run(strings.TrimSuffix(filepath.Base(path), ".toml"), func(b *testing.B) {
			for b.Loop() {
				file := must(problemfile.Read(path, problemfile.Options{Refine: new(int)}))
				must(file.Problem()).Close()
			}
		})
	}
}

// hotPlate is the gallery's plate without any text.
func hotPlate() *pde.Problem {
	underside, top := fem.Boundary("underside"), fem.Boundary("top")
	form := fem.NewForm(3)
	t, v := form.Scalar("temperature", fem.P2)
	q := form.ControlField("heat flux", fem.P1, underside)
	form.Equation(
		fem.Cells().Integral(expr.Exp(t.Scale(-0.3)).Mul(form.Grad(t).Dot(form.Grad(v)))),
		underside.Integral(q.Mul(v).Neg()),
		top.Integral(t.Mul(v)),
		fem.Boundary("bore").Integral(t.Mul(v).Scale(3)),
	)
	form.Objective(top.Integral(t.Shift(-1).Pow(2)), underside.Integral(q.Pow(2).Scale(1e-3)))
	form.Bound(0, 4, q)
	form.AtMost(3, underside.Integral(q))
	meshes := must(must(fem.ReadGmsh(gallery + "plate.msh")).Levels(1))
	return must(pde.FromForm(form, pde.Options{}, meshes...))
}

func heatedFlow() *pde.Problem {
	config := boussinesq.Default()
	config.Refine = 4
	config.Target = 0.676
	return must(boussinesq.New(context.Background(), config))
}

// BenchmarkFileAgainstGo solves a problem from its file and from Go in turn, and gives the ratio of the times.
func BenchmarkFileAgainstGo(b *testing.B) {
	for name, inGo := range map[string]func() *pde.Problem{"plate": hotPlate, "boussinesq": heatedFlow} {
		fromFile := func() *pde.Problem {
			return must(must(problemfile.Read(gallery+name+".toml", problemfile.Options{})).Problem())
		}
		b.Run(name, func(b *testing.B) {
			var times [2]time.Duration
			var optima [2]float64
			for b.Loop() {
				for i, build := range []func() *pde.Problem{fromFile, inGo} {
					began := time.Now()
					problem := build()
					result := must(saddle.Minimize(b.Context(), problem, solvers.Settings{}))
					problem.Close()
					times[i] += time.Since(began)
					if result.Status != solvers.Optimal {
						b.Fatal(result.Reason)
					}
					optima[i] = result.Objective
				}
			}
			if math.Abs(optima[0]/optima[1]-1) > 1e-7 {
				b.Fatalf("the file gives %v, and Go %v", optima[0], optima[1])
			}
			b.ReportMetric(times[0].Seconds()/times[1].Seconds(), "file/Go")
		})
	}
}
