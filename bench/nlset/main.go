// Command nlset runs experiments on a folder of .nl files:
//
//	nlset start|merit|inertia|inexact FOLDER [SET]
//
// The folder's index.tsv names the files in a column "name", and lists the sets
// that each belongs to under "sets".
package main

import (
	"context"
	"encoding/csv"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/inexact"
	"github.com/saddle-opt/saddle/solvers/sqp"
	"github.com/saddle-opt/saddle/sparse"
)

// An entry is a problem with its row of the index.
type entry struct {
	*nlp.Problem
	row map[string]string
}

func main() {
	experiments := map[string]func([]entry){"start": checkStarts, "merit": compareMerits, "inertia": compareInertia, "inexact": compareInexact}
	if len(os.Args) < 3 || experiments[os.Args[1]] == nil {
		log.Fatal("usage: nlset EXPERIMENT FOLDER [SET]")
	}
	experiments[os.Args[1]](load(os.Args[2], strings.Join(os.Args[3:], "")))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func load(folder, set string) (entries []entry) {
	index := csv.NewReader(strings.NewReader(string(must(os.ReadFile(filepath.Join(folder, "index.tsv"))))))
	index.Comma = '\t'
	rows := must(index.ReadAll())
	for _, fields := range rows[1:] {
		row := map[string]string{}
		for i, name := range rows[0] {
			row[name] = fields[i]
		}
		if set == "" || slices.Contains(strings.Split(row["sets"], ","), set) {
			entries = append(entries, entry{must(must(ampl.Read(filepath.Join(folder, row["name"]+".nl"))).Problem()), row})
		}
	}
	return entries
}

// checkStarts compares values at the start with the index's columns
// start_objective, start_gradient_norm and start_violation.
func checkStarts(entries []entry) {
	agree := 0
	for _, e := range entries {
		n, m := e.Dims()
		x, g, c := make([]float64, n), make([]float64, n), make([]float64, m)
		e.Start(x)
		point := must(e.At(context.Background(), x))
		must(0, point.Gradient(g))
		point.Constraints(c)
		got := map[string]float64{"start_objective": point.Objective(), "start_gradient_norm": floats.Norm(g, 2), "start_violation": 0}
		if e.Maximizes() {
			got["start_objective"] *= -1
		}
		for i, v := range c {
			got["start_violation"] = max(got["start_violation"], e.Bounds().ConstraintLower[i]-v, v-e.Bounds().ConstraintUpper[i])
		}
		same := 1
		for column, value := range got {
			want, err := strconv.ParseFloat(e.row[column], 64)
			if undefined := err != nil || math.IsNaN(want); undefined != math.IsNaN(0*value) || math.Abs(value-want) > 1e-9*max(1, math.Abs(want)) {
				fmt.Printf("%s: %s is %v, not %q\n", e.row["name"], column, value, e.row[column])
				same = 0
			}
		}
		agree += same
	}
	fmt.Printf("%d of %d agree\n", agree, len(entries))
}

// A variant is one way to solve the problems.
type variant struct {
	name     string
	settings solvers.Settings
}

func (v variant) run(e entry) *solvers.Result {
	v.settings.MaxIter, v.settings.TimeLimit = 1000, 10*time.Second
	return must(v.settings.Method.Minimize(context.Background(), e.Problem, v.settings))
}

func compareMerits(entries []entry) {
	profile(entries, func(c solvers.Counts) int { return c.Evaluations },
		variant{"flexible", solvers.Settings{Method: sqp.Method{}, Merit: solvers.Flexible}},
		variant{"l2", solvers.Settings{Method: sqp.Method{}, Merit: solvers.L2}})
}

func compareInertia(entries []entry) {
	profile(entries, func(c solvers.Counts) int { return c.Factorizations },
		variant{"Algorithm 5.3", solvers.Settings{Method: sqp.Method{}, Merit: solvers.Flexible}},
		variant{"strict inertia", solvers.Settings{Method: sqp.Method{StrictInertia: true}, Merit: solvers.Flexible}})
}

// compareInexact prints Table 4.2 of Curtis (2007): how often steps that only
// have a small residual succeed, beside those that pass the termination tests.
// The solves have no preconditioner, and so large problems are left out.
func compareInexact(entries []entry) {
	entries = slices.DeleteFunc(entries, func(e entry) bool { n, m := e.Dims(); return n+m > 500 })
	fmt.Printf("| Steps | κ | Solved, of %d |\n|---|--:|--:|\n", len(entries))
	row := func(name string, method inexact.Method) {
		solved := 0
		for _, e := range entries {
			settings := solvers.Settings{MaxIter: 1000, TimeLimit: 2 * time.Second}
			if must(method.Minimize(context.Background(), unpreconditioned{e.Problem}, settings)).Status == solvers.Optimal {
				solved++
			}
		}
		fmt.Printf("| %s | 2^%.0f | %d |\n", name, math.Log2(method.LinearTol), solved)
	}
	for kappa := 0.5; kappa > 1e-3; kappa /= 4 {
		row("small residual", inexact.Method{LinearTol: kappa, ResidualOnly: true})
	}
	row("termination tests", inexact.Method{LinearTol: 1})
	row("termination tests", inexact.Method{LinearTol: 1.0 / 128})
}

type unpreconditioned struct{ *nlp.Problem }

func (unpreconditioned) Preconditioner() kkt.Preconditioner {
	return func(kkt.System, int) (sparse.Operator, error) { return nil, nil }
}

// profile prints a performance profile in the manner of Dolan and Moré: for
// each factor, how many problems a variant solves within that factor of the best.
func profile(entries []entry, cost func(solvers.Counts) int, variants ...variant) {
	factors := []float64{1, 1.25, 1.5, 2, 4, 8, math.MaxInt32}
	within := make([][7]int, len(variants))
	for _, e := range entries {
		costs := slices.Repeat([]float64{math.Inf(1)}, len(variants))
		for i, v := range variants {
			if result := v.run(e); result.Status == solvers.Optimal {
				costs[i] = float64(max(1, cost(result.Counts)))
			}
		}
		for i := range variants {
			for k, factor := range factors {
				if costs[i]/slices.Min(costs) <= factor {
					within[i][k]++
				}
			}
		}
	}
	fmt.Printf("| Of %d, within a factor of | 1 | 1.25 | 1.5 | 2 | 4 | 8 | any |\n|---|%s\n", len(entries), strings.Repeat("--:|", len(factors)))
	for i, v := range variants {
		fmt.Printf("| %s | %s |\n", v.name, strings.ReplaceAll(strings.Trim(fmt.Sprint(within[i]), "[]"), " ", " | "))
	}
}
