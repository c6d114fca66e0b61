package ampl

import (
	"bytes"
	"fmt"
	"io"
	"math"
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

// SolutionOptions change what a .sol file says. The zero value works.
type SolutionOptions struct {
	// Acceptable marks an optimum that meets only looser tolerances than were asked for.
	// Its code is 1 in place of 0.
	Acceptable bool
	// Headline, if not empty, is put before the message, and the file is laid out line
	// for line like one of Ipopt's. Some readers depend on that.
	Headline string
}

// WriteSolution writes the .sol file for a result of the file's problem. The
// marginal values of all finite bounds go in the suffixes ipopt_zL_out and
// ipopt_zU_out, where scripts written for Ipopt look for them.
func (f *File) WriteSolution(w io.Writer, result *solvers.Result) error {
	return f.WriteSolutionWith(w, result, SolutionOptions{})
}

// WriteSolutionWith is [File.WriteSolution] with options.
func (f *File) WriteSolutionWith(w io.Writer, result *solvers.Result, options SolutionOptions) error {
	n, m := len(f.Start), len(f.Constraints)
	if len(result.X) != n || len(result.Multipliers) != m {
		return fmt.Errorf("ampl: a result with %d variables and %d multipliers, for a file with %d and %d",
			len(result.X), len(result.Multipliers), n, m)
	}
	likeIpopt := options.Headline != ""
	var out bytes.Buffer
	const usualLine = 24 // A variable may also have two lines in the suffixes.
	out.Grow(usualLine * (m + 3*n))
	if likeIpopt {
		fmt.Fprintf(&out, " \n%s ", strings.Join(strings.Fields(options.Headline), " "))
	}
	fmt.Fprintf(&out, "%s\n\n", Message(result))
	f.writeSizes(&out)
	for _, lambda := range result.Multipliers {
		writeNumber(&out, f.marginalSign()*lambda)
	}
	for _, x := range result.X {
		writeNumber(&out, x)
	}
	code := resultCode(result.Status)
	if options.Acceptable && result.Status == solvers.Optimal {
		code = 1
	}
	fmt.Fprintf(&out, "objno 0 %d\n", code)

	sides := []side{{"ipopt_zL_out", f.Lower, -1}, {"ipopt_zU_out", f.Upper, 1}}
	if likeIpopt {
		slices.Reverse(sides)
	}
	for _, s := range sides {
		f.writeBoundSuffix(&out, s, result.BoundMultipliers, likeIpopt)
	}
	_, err := out.WriteTo(w)
	return err
}

// writeSizes echoes the options of the header, and announces the duals and the variables.
func (f *File) writeSizes(out *bytes.Buffer) {
	n, m := len(f.Start), len(f.Constraints)
	options, count := f.options, len(f.options)
	if count < 3 {
		options, count = []int{1, 1, 0}, 3 // readers expect at least three
	} else if f.hasBasisTolerance() {
		count += 2
	}
	fmt.Fprintf(out, "Options\n%d\n", count)
	for _, v := range slices.Concat(options, []int{m, m, n, n}) {
		fmt.Fprintln(out, v)
	}
	if count > len(options) {
		writeNumber(out, f.basisTolerance)
	}
}

// A side is the lower or the upper bounds of the variables.
type side struct {
	suffix string
	bounds []float64
	// sign is that of a multiplier which belongs to this side.
	sign float64
}

// writeBoundSuffix writes a marginal value for each finite bound, which is 0 if that is not active.
func (f *File) writeBoundSuffix(out *bytes.Buffer, s side, multipliers []float64, evenIfEmpty bool) {
	var bounded []int
	for j, bound := range s.bounds {
		if !math.IsInf(bound, 0) {
			bounded = append(bounded, j)
		}
	}
	if len(bounded) > 0 || evenIfEmpty {
		fmt.Fprintf(out, "suffix %d %d %d 0 0\n%s\n", suffixReal, len(bounded), len(s.suffix)+1, s.suffix)
	}
	for _, j := range bounded {
		var z float64
		if j < len(multipliers) && s.sign*multipliers[j] > 0 {
			z = multipliers[j]
		}
		out.Write(strconv.AppendInt(out.AvailableBuffer(), int64(j), 10))
		out.WriteByte(' ')
		writeNumber(out, f.marginalSign()*z)
	}
}

// writeNumber writes a line with the shortest digits that give v back.
func writeNumber(out *bytes.Buffer, v float64) {
	out.Write(strconv.AppendFloat(out.AvailableBuffer(), v+0, 'g', -1, 64)) // the sum turns −0 into 0
	out.WriteByte('\n')
}
