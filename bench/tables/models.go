package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problems/airfoil"
	"github.com/saddle-opt/saddle/problems/bypass"
	"github.com/saddle-opt/saddle/problems/thermalfin"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/lbfgs"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
)

// types are the strategies in the paper's order.
var types = []rom.Strategy{rom.NoSensitivities, rom.FirstSensitivities, rom.CurrentSensitivities, rom.AllSensitivities}

// finTable prints Table 1 of Grundvig and Heinkenschloss (2024).
func finTable() error {
	problem, err := thermalfin.New(context.Background(), thermalfin.Default())
	if err != nil {
		return err
	}
	defer problem.Close()
	return compareSearches("Fin", problem, 1e-6, []int{1, 3})
}

// bypassTables prints their Tables 2 and 3.
func bypassTables() error {
	for _, re := range []float64{50, 500} {
		config := bypass.Default()
		config.Re = re
		problem, err := bypass.New(context.Background(), config)
		if err != nil {
			return err
		}
		err = compareSearches(fmt.Sprint("Bypass, Re ", re), problem, 1e-4, []int{1, 2, 3, 4})
		if problem.Close(); err != nil {
			return err
		}
	}
	return nil
}

// airfoilTables prints their Table 4, and the times of whole runs.
func airfoilTables() error {
	problem, err := airfoil.New(context.Background(), airfoil.Default())
	if err != nil {
		return err
	}
	defer problem.Close()
	if err := compareSearches("Airfoil", problem, 1e-4, []int{2, 3, 4}); err != nil {
		return err
	}
	header("Tolerance", "Method", "Seconds", "State solves", "Objective", "Faster than lbfgs")
	for _, tol := range []string{"1e-6", "1e-8"} {
		var baseline float64
		for _, method := range []string{"lbfgs", "newton-cg --hessian gauss-newton", "model-search"} {
			r, err := command(3, "airfoil --tol "+tol+" --method "+method)
			if err != nil {
				return err
			}
			baseline = cmp.Or(baseline, r.Seconds)
			fmt.Printf("| %s | %s | %.2f | %d | %.0e | %.1f |\n", tol, method, r.Seconds, r.Counts.StateSolves, r.Objective, baseline/r.Seconds)
		}
	}
	return nil
}

// hyperreductionTable compares models on the whole mesh and on samples, on meshes
// of ten times the default size.
func hyperreductionTable() error {
	header("Problem", "Unknowns", "Hyperreduction", "Objective", "Seconds", "Of that, quadrature", "State solves", "Reduced solves", "ms each")
	for _, problem := range []string{"bypass --cells 32", "bypass --cells 32 --re 500", "airfoil --cells 114"} {
		for _, choice := range []string{"never", "auto"} {
			r, err := command(3, problem+" --method model-search --hyperreduction "+choice)
			if err != nil {
				return err
			}
			fmt.Printf("| %s | %d | %s | %.9g | %.1f | %.1f | %d | %d | %.0f |\n", problem, r.Dofs, choice, r.Objective, r.Seconds, r.Phases["quadrature"],
				r.Counts.StateSolves, r.Counts.ReducedSolves, 1e3*r.Phases["reduced"]/float64(r.Counts.ReducedSolves))
		}
	}
	return nil
}

// compareSearches uses BFGS on the models, as the paper does.
func compareSearches(title string, problem *pde.Problem, tol float64, numbers []int) error {
	header(title, "Status", "Iterations", "State solves", "Reduced solves", "Refinements", "Truncations", "Model size")
	var s modelsearch.Statistics
	row := func(name string, method solvers.Method) error {
		r, err := method.Minimize(context.Background(), problem, solvers.Settings{Tol: tol, Hessian: solvers.BFGS, MaxIter: 300})
		if err == nil {
			fmt.Printf("| %s | %s | %d | %d | %d | %d | %d | %d |\n", name, r.Status, r.Iterations,
				r.Counts.StateSolves, r.Counts.ReducedSolves, s.Refinements, s.Truncations, r.Counts.ModelSize)
		}
		return err
	}
	if err := row("lbfgs", lbfgs.Method{}); err != nil {
		return err
	}
	for _, number := range numbers {
		builder := rom.NewBuilder(problem, rom.Options{Strategy: types[number-1], History: 100})
		if err := row(fmt.Sprint("model-search, type ", number), modelsearch.Method{Builder: builder, Statistics: &s}); err != nil {
			return err
		}
		if err := row(fmt.Sprint("yue-meerbergen, type ", number), modelsearch.YueMeerbergen{Builder: builder, Statistics: &s}); err != nil {
			return err
		}
	}
	return nil
}

// besideFullModels times the model-based methods beside those without models.
func besideFullModels() error {
	const heated = "boussinesq --target 0.6760384909820072"
	header("Problem", "Method", "Seconds", "State solves", "Beside", "Seconds", "State solves")
	for _, c := range []struct{ problem, method, other string }{
		{"bypass --re 50", "model-search", "lbfgs"},
		{"bypass --re 500", "model-search", "lbfgs"},
		{"burgers --cells 16384", "multilevel", "composite"},
		{heated + " --at-most", "model-sqp", "interior"},
		{heated + " --control-bound 2", "model-sqp", "interior"},
		{heated + " --control-bound 1 --at-most", "model-sqp", "interior"},
	} {
		ours, err := command(1, c.problem+" --method "+c.method)
		if err != nil {
			return err
		}
		other, err := command(1, c.problem+" --method "+c.other)
		if err == nil {
			err = agree(ours, other)
		}
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %s | %.2f | %d | %s | %.2f | %d |\n", c.problem, c.method, ours.Seconds, ours.Counts.StateSolves, c.other, other.Seconds, other.Counts.StateSolves)
	}
	return nil
}
