package ampl_test

import (
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/ampl"
	"github.com/saddle-opt/saddle/solvers"
)

// On these models a small gradient or a small relative violation misleads. index.tsv has
// the right status or objective, and the variables that are known.
func TestModelsThatMisleadAStoppingTest(t *testing.T) {
	index := strings.Split(string(must(os.ReadFile("testdata/traps/index.tsv"))), "\n")
	for _, row := range index[1 : len(index)-1] {
		fields := strings.Split(row, "\t")
		name, expected, solution := fields[0], fields[2], fields[3]
		t.Run(name, func(t *testing.T) {
			result := solve(t, must(ampl.Read("testdata/traps/"+name+".nl")))
			status := solvers.Optimal
			objective, err := strconv.ParseFloat(expected, 64)
			if err != nil && expected != "" {
				status = solvers.Status(expected)
			}
			if result.Status != status || err == nil && math.Abs(result.Objective-objective) > 1e-6 {
				t.Errorf("%s at %v, want %s %s: %s", result.Status, result.Objective, status, expected, result.Reason)
			}
			for j, word := range strings.Split(solution, ",") {
				if want, err := strconv.ParseFloat(word, 64); err == nil && math.Abs(result.X[j]/want-1) > 1e-4 {
					t.Errorf("variable %d is %v, want %v", j, result.X[j], want)
				}
			}
		})
	}
}

// These equations contradict each other but for the rounding of their coefficients. That gives them a solution
// near 1e18, where the violation is lost beside the terms.
func TestRoundingDoesNotMakeAContradictionFeasible(t *testing.T) {
	for _, name := range []string{"rounded_rows", "rounded_network"} {
		result := solve(t, must(ampl.Read("testdata/traps/"+name+".nl")))
		if result.Status != solvers.Infeasible {
			t.Errorf("%s: %s at %v: %s", name, result.Status, result.X, result.Reason)
		}
	}
}

func TestScalingFactorSuffixes(t *testing.T) {
	text := strings.Replace(capped, "V2 1 0", "S5 1 scaling_factor\n0 0.125\nS6 1 scaling_factor\n0 1000\nV2 1 0", 1)
	file := must(ampl.Parse([]byte(text)))
	got := file.Scaling
	if got.Objective != 1000 || !slices.Equal(got.Variables, []float64{0, 2.5}) || !slices.Equal(got.Constraints, []float64{0.125}) {
		t.Errorf("the factors are %+v", got)
	}
	result := solve(t, file)
	if result.Units != solvers.ScaledUnits || math.Abs(result.Objective+5)+math.Abs(result.Multipliers[0]-4) > 1e-6 {
		t.Errorf("%v with the multipliers %v, in %s units", result.Objective, result.Multipliers, result.Units)
	}

	file = must(ampl.Parse([]byte(strings.Replace(text, "0 1000", "0 -1", 1))))
	if _, err := file.Problem(); err == nil || !strings.Contains(err.Error(), "scaling factor of the objective") {
		t.Errorf("a negative factor gives the error %v", err)
	}
}
