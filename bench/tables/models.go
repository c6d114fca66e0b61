package main

import (
	"context"
	"fmt"

	"github.com/saddle-opt/saddle/pde"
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
		problem, err := bypass.New(config)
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

// compareSearches uses BFGS on the models, as the paper does.
func compareSearches(title string, problem *pde.Problem, tol float64, numbers []int) error {
	header(title, "Status", "Iterations", "State solves", "Reduced solves", "Refinements", "Truncations", "Model size")
	var s modelsearch.Statistics
	row := func(name string, method solvers.Method) error {
		r, err := method.Minimize(context.Background(), problem, solvers.Settings{Tol: tol, Hessian: solvers.BFGS, MaxIter: 100})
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
		{"burgers --cells 16384 --tol 1e-9", "multilevel", "composite"},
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
