// Command matrixfree prints the tables of the matrix-free methods, or those that
// its arguments name: tolerances, rol, elliptic. Run it through
// "make bench-matrix-free".
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"strings"
	"time"

	"github.com/saddle-opt/saddle/bench/internal/unit"
	"github.com/saddle-opt/saddle/problems/navierstokes"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/composite"
)

func main() {
	tables := map[string]func() error{"tolerances": tolerances, "rol": besideROL, "elliptic": besideDirect}
	names := os.Args[1:]
	if len(names) == 0 {
		names = []string{"tolerances", "rol", "elliptic"}
	}
	for _, name := range names {
		if tables[name] == nil {
			log.Fatalf("there is no table %q", name)
		}
		if err := tables[name](); err != nil {
			log.Fatal(err)
		}
	}
}

func header(columns ...string) {
	fmt.Printf("\n| %s |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("--:|", len(columns)))
}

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

func saddle(repeats int, line string) (unit.Run, error) {
	return unit.Median(repeats, "bin/saddle", strings.Fields("run --json "+line)...)
}

func agree(a, b unit.Run) error {
	if !(math.Abs(a.Objective/b.Objective-1) <= 1e-6) {
		return fmt.Errorf("the optima %v and %v differ", a.Objective, b.Objective)
	}
	return nil
}

func besideROL() error {
	header("Cells", "Iterations", "Seconds", "ROL's iterations", "ROL's seconds", "Faster")
	for _, cells := range []string{"128", "1024", "8192"} {
		ours, err := saddle(3, "burgers --method composite --tol 1e-9 --cells "+cells)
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
		iterative, err := saddle(1, "elliptic --method inexact --cells "+cells)
		if err != nil {
			return err
		}
		direct, err := saddle(1, "elliptic --method sqp --cells "+cells)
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
