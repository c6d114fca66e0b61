// Command scaling factorizes the Jacobian of heat conduction in a cube, with
// quadratic elements, and prints the times and each rank's memory. Run it through
// "make bench-scaling".
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"syscall"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

func main() {
	cells := flag.Int("cells", 34, "cells along an edge, for (2·cells − 1)³ unknowns")
	native := flag.Bool("native", false, "use the native back end, and not MUMPS")
	unsymmetric := flag.Bool("lu", false, "keep the native back end from using the symmetry")
	folder := flag.String("out-of-core", "", "folder for the factors of MUMPS")
	flag.Parse()
	// These are the options of a state solve.
	options := direct.Options{
		Backend:        direct.MUMPS{OutOfCore: *folder},
		PivotThreshold: 1e-4,
		Single:         true,
		DetectSymmetry: !*unsymmetric,
	}
	if *native {
		options.Backend = direct.Native{}
	}
	var failure error
	rank := "another rank"
	err := direct.Distribute(func() { rank, failure = "rank 0", measure(*cells, options) })
	if err := errors.Join(err, failure); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("  peak of %s: %d MB\n", rank, peakMB())
}

func peakMB() int64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail for this process
	return usage.Maxrss * 1024 / 1e6
}

func measure(cells int, options direct.Options) error {
	last := time.Now()
	lap := func(step string) {
		fmt.Printf("  %s: %.2f s\n", step, time.Since(last).Seconds())
		last = time.Now()
	}
	form, lines := fem.NewForm(3), fem.Subdivide(cells, 0, 1)
	t, v := form.Scalar("temperature", fem.P2)
	form.Equation(fem.Cells().Integral(t.Shift(1).Mul(form.Grad(t).Dot(form.Grad(v))), v.Neg()))
	form.Fix(t, fem.Boundary(), expr.Const(0))
	mesh, err := fem.Grid(nil, lines, lines, lines)
	if err != nil {
		return err
	}
	system, err := form.Discretize(mesh)
	if err != nil {
		return err
	}
	n, _, _ := system.Dims()
	y, residual, jacobian := make([]float64, n), make([]float64, n), new(sparse.CSR)
	if err := errors.Join(system.Residual(residual, y, nil), system.StateJacobian(jacobian, y, nil)); err != nil {
		return err
	}
	lap(fmt.Sprintf("setting up %d unknowns and %d entries, in %d MB", n, jacobian.NNZ(), peakMB()))
	if err := system.StateJacobian(jacobian, y, nil); err != nil {
		return err
	}
	lap("assembling again")

	options.Groups = system.Groups()
	solver, err := direct.Analyze(jacobian, options)
	if err != nil {
		return err
	}
	defer solver.Close()
	lap("analysis")
	if err := solver.Factorize(jacobian); err != nil {
		return err
	}
	lap("factorization")
	if err := solver.SolveVec(y, residual, false); err != nil {
		return err
	}
	lap("substitution")
	image := make([]float64, n)
	err = jacobian.Apply(image, y)
	fmt.Printf("  relative residual: %.1e\n", floats.Distance(image, residual, 2)/floats.Norm(residual, 2))
	for rank, bytes := range solver.FactorBytes() {
		fmt.Printf("  factors on rank %d: %d MB\n", rank, bytes/1e6)
	}
	return err
}
