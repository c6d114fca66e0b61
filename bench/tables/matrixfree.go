package main

import (
	"context"
	"fmt"
	"time"

	"github.com/saddle-opt/saddle/bench/internal/unit"
	"github.com/saddle-opt/saddle/problems/navierstokes"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
)

// tolerances prints Tables 1 and 2 of Heinkenschloss and Ridzal (2014).
func tolerances() error {
	problem, err := navierstokes.New(context.Background(), navierstokes.Default())
	if err != nil {
		return err
	}
	for _, fixed := range []bool{false, true} {
		header(map[bool]string{false: "Nominal", true: "Fixed"}[fixed]+" tolerance", "Status", "GMRES iterations", "Solves", "Per solve",
			"Preconditioners", "CG iterations", "SQP iterations", "Refinements", "Nonconvex")
		for _, tol := range []float64{0.5, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8} {
			var s composite.Statistics
			method := composite.Method{LinearTol: tol, FixedTolerance: fixed, Statistics: &s}
			r, err := method.Minimize(context.Background(), problem, solvers.Settings{MaxIter: 100, TimeLimit: time.Minute})
			if err != nil {
				return err
			}
			fmt.Printf("| %g | %s | %d | %d | %.1f | %d | %d | %d | %d | %d |\n", tol, r.Status, r.Counts.LinearIterations, s.LinearSolves,
				float64(r.Counts.LinearIterations)/float64(s.LinearSolves), s.Preconditioners, s.CGIterations, r.Iterations, s.Refinements, s.Nonconvex)
		}
	}
	return nil
}

func besideROL() error {
	header("Cells", "Iterations", "Seconds", "ROL's iterations", "ROL's seconds", "Faster")
	for _, cells := range []string{"128", "1024", "8192"} {
		ours, err := command(3, "burgers --method composite --cells "+cells)
		if err != nil {
			return err
		}
		peer, err := unit.Median(1, "out/rol-burgers", cells, "1e-9")
		if err == nil {
			err = agree(ours, peer)
		}
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %d | %.2f | %d | %.2f | %.1f |\n", cells, ours.Iterations, ours.Seconds, peer.Iterations, peer.Seconds, peer.Seconds/ours.Seconds)
	}
	return nil
}

func besideDirect() error {
	header("Cells", "inexact: seconds", "MB", "sqp: seconds", "MB")
	for _, cells := range []string{"24", "48"} {
		iterative, err := command(1, "elliptic --method inexact --cells "+cells)
		if err != nil {
			return err
		}
		direct, err := command(1, "elliptic --method sqp --cells "+cells)
		if err == nil {
			err = agree(iterative, direct)
		}
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %.1f | %d | %.1f | %d |\n", cells, iterative.Seconds, iterative.PeakMB, direct.Seconds, direct.PeakMB)
	}
	return nil
}
