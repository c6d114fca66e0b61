package bench

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"sync"
	"testing"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/bench/internal/unit"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/boussinesq"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/sparse"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

var mainUnit = sync.OnceValue(func() *unit.Meter { return must(unit.NewMeter(unit.Cases()[2].Config)) })

// reportF adds the time of an operation in units of the main job's F.
func reportF(b *testing.B) {
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/must(mainUnit().Factorization()).Seconds(), "F/op")
}

// uncontrolled returns the main job at some refinement, solved at its start.
func uncontrolled(b *testing.B, refine int) (*pde.Problem, *pde.Point) {
	config := boussinesq.Default()
	config.Refine, config.Target = refine, 0.676
	problem := must(boussinesq.New(context.Background(), config))
	b.Cleanup(problem.Close)
	return problem, must(problem.Solve(context.Background(), make([]float64, 34), nil))
}

func BenchmarkAssembly(b *testing.B) {
	problem, point := uncontrolled(b, 5)
	system, y, u := problem.System(), point.State(), point.Controls()
	var jacobian sparse.CSR
	residual := make([]float64, len(y))
	for _, threads := range []int{1, 2} {
		for name, assemble := range map[string]func() error{
			"jacobian": func() error { return system.StateJacobian(&jacobian, y, u) },
			"residual": func() error { return system.Residual(residual, y, u) },
		} {
			b.Run(fmt.Sprintf("%s/threads=%d", name, threads), func(b *testing.B) {
				defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
				b.ReportAllocs()
				check(assemble())
				for b.Loop() {
					check(assemble())
				}
				reportF(b)
			})
		}
	}
}

// BenchmarkBuildModel leaves out the solves for the state and the snapshots.
func BenchmarkBuildModel(b *testing.B) {
	problem, _ := uncontrolled(b, 5)
	ctx, u := b.Context(), make([]float64, 34)
	model := must(rom.NewBuilder(problem, rom.Options{}).Build(ctx, u, solvers.Accuracy{}))
	center := must(model.At(ctx, u))
	for b.Loop() {
		must(must(model.Refine(ctx, center, solvers.Accuracy{})).At(ctx, u))
	}
	reportF(b)
}

func BenchmarkReducedSolve(b *testing.B) {
	for _, refine := range []int{2, 5} {
		problem, _ := uncontrolled(b, refine)
		for _, tensors := range []bool{true, false} {
			u := make([]float64, 34)
			model := must(rom.NewBuilder(problem, rom.Options{NoTensors: !tensors}).Build(b.Context(), u, solvers.Accuracy{}))
			u[20], u[22] = 0.2, 0.2
			must(model.At(b.Context(), u))
			b.Run(fmt.Sprintf("tensors=%v/refine=%d", tensors, refine), func(b *testing.B) {
				for b.Loop() {
					must(model.At(b.Context(), u))
				}
			})
		}
	}
}

func BenchmarkJob(b *testing.B) {
	job := unit.Cases()[2]
	for name, method := range map[string]solvers.Method{"auto": nil, "model-sqp": modelsqp.Method{}} {
		for _, threads := range []int{1, 2} {
			b.Run(fmt.Sprintf("%s/threads=%d", name, threads), func(b *testing.B) {
				defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
				for b.Loop() {
					problem := must(boussinesq.New(context.Background(), job.Config))
					result := must(saddle.Minimize(b.Context(), problem, solvers.Settings{Method: method}))
					problem.Close()
					if result.Status != solvers.Optimal || math.Abs(result.Objective/job.Optimum-1) > 1e-6 {
						b.Fatalf("%s at %v", result.Status, result.Objective)
					}
				}
				reportF(b)
			})
		}
	}
}
