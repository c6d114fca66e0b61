package ampl

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/saddle-opt/saddle/solvers"
)

// marginalSign turns multipliers into marginal values, the derivatives of the
// file's optimum by its bounds, and back.
func (f *File) marginalSign() float64 {
	if f.Maximize {
		return 1
	}
	return -1
}

// resultCode returns AMPL's solve_result_num.
func resultCode(status solvers.Status) int {
	codes := map[solvers.Status]int{
		solvers.Optimal: 0, solvers.Infeasible: 200, solvers.Unbounded: 300,
		solvers.IterationLimit: 400, solvers.TimeLimit: 401, solvers.Cancelled: 402, solvers.EvaluationError: 501,
	}
	if code, ok := codes[status]; ok {
		return code
	}
	return 500
}

// Message returns the line that describes a result in a .sol file.
func Message(result *solvers.Result) string {
	// A line break in a name would end the message early.
	reason := strings.Join(strings.Fields(result.Reason), " ")
	return fmt.Sprintf("Saddle: %s (%.300s); objective %.10g, %d iterations", result.Status, reason, result.Objective, result.Iterations)
}

// WriteSolution writes the .sol file for a result of the file's problem. The
// marginal values of the bounds go in the suffixes ipopt_zL_out and
// ipopt_zU_out, where scripts written for Ipopt look for them.
func (f *File) WriteSolution(w io.Writer, result *solvers.Result) error {
	n, m := len(f.Start), len(f.Constraints)
	if len(result.X) != n || len(result.Multipliers) != m {
		return fmt.Errorf("ampl: a result with %d variables and %d multipliers, for a file with %d and %d", len(result.X), len(result.Multipliers), n, m)
	}
	var out bytes.Buffer
	number := func(v float64) { out.Write(append(strconv.AppendFloat(out.AvailableBuffer(), v+0, 'g', -1, 64), '\n')) }
	options, count := f.options, len(f.options)
	if count < 3 {
		options, count = []int{1, 1, 0}, 3 // readers expect at least three
	} else if f.hasBasisTolerance() {
		count += 2
	}
	fmt.Fprintf(&out, "%s\n\nOptions\n%d\n", Message(result), count)
	for _, v := range slices.Concat(options, []int{m, m, n, n}) {
		fmt.Fprintln(&out, v)
	}
	if count > len(options) {
		number(f.basisTolerance)
	}
	for _, lambda := range result.Multipliers {
		number(f.marginalSign() * lambda)
	}
	for _, x := range result.X {
		number(x)
	}
	fmt.Fprintf(&out, "objno 0 %d\n", resultCode(result.Status))
	for side, name := range []string{"ipopt_zL_out", "ipopt_zU_out"} {
		var active []int
		for j, z := range result.BoundMultipliers {
			if side == 0 && z < 0 || side == 1 && z > 0 {
				active = append(active, j)
			}
		}
		if len(active) > 0 {
			fmt.Fprintf(&out, "suffix %d %d %d 0 0\n%s\n", suffixReal, len(active), len(name)+1, name)
		}
		for _, j := range active {
			fmt.Fprint(&out, j, " ")
			number(f.marginalSign() * result.BoundMultipliers[j])
		}
	}
	_, err := out.WriteTo(w)
	return err
}
